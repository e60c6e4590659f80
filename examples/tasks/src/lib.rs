//! Two transfers take the same async locks in opposite orders. `cargo test` passes, and
//! `cargo causal test --schedules 1000` finds the deadlock.

use tokio::sync::Mutex;

pub struct Bank([Mutex<i64>; 2]);

impl Bank {
    pub async fn transfer(&self, from: usize, to: usize) {
        // To repair it, take the lock with the lower index first.
        let mut source = self.0[from].lock().await;
        let mut target = self.0[to].lock().await;
        (*source, *target) = (*source - 1, *target + 1);
    }
}

#[tokio::test]
async fn two_transfers() {
    let bank = Bank([Mutex::new(10), Mutex::new(10)]);
    tokio::join!(bank.transfer(0, 1), bank.transfer(1, 0));
}

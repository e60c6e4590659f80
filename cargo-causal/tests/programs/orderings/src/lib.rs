use std::cell::UnsafeCell;

#[derive(Default)]
pub struct Data(UnsafeCell<u32>);

unsafe impl Sync for Data {}

impl Data {
    pub fn read(&self) {
        std::hint::black_box(unsafe { *self.0.get() });
    }

    pub fn write(&self) {
        unsafe { *self.0.get() = 1 }
    }
}

pub fn both<A: Send, B: Send>(one: impl FnOnce() -> A + Send, other: impl FnOnce() -> B + Send) {
    std::thread::scope(|s| _ = (s.spawn(one), s.spawn(other)));
}

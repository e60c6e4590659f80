use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

fn runtime() -> Runtime {
    Builder::new_multi_thread().worker_threads(3).enable_all().build().unwrap()
}

#[test]
fn echoes_over_loopback() {
    runtime().block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (mut from, mut to) = stream.into_split();
                tokio::spawn(async move { tokio::io::copy(&mut from, &mut to).await });
            }
        });
        let client = |id: u8| async move {
            let mut stream = TcpStream::connect(address).await.unwrap();
            for round in 0..5 {
                let (sent, mut heard) = ([id + round; 100], [0; 100]);
                stream.write_all(&sent).await.unwrap();
                stream.read_exact(&mut heard).await.unwrap();
                assert_eq!(heard, sent);
            }
        };
        for client in Vec::from_iter((0..4).map(|id| tokio::spawn(client(id)))) {
            timeout(Duration::from_secs(60), client).await.unwrap().unwrap();
        }
    });
}

#[test]
fn tasks_sleep_send_and_block() {
    runtime().block_on(async {
        let (sender, mut receiver) = mpsc::channel(2);
        for n in 1..=6 {
            let sender = sender.clone();
            tokio::spawn(async move {
                sleep(Duration::from_millis(n)).await;
                sender.send(tokio::task::spawn_blocking(move || n * n).await.unwrap()).await
            });
        }
        drop(sender);
        let mut total = 0;
        while let Some(square) = receiver.recv().await {
            total += square;
        }
        assert_eq!(total, 91);
    });
}

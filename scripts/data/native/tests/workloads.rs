use std::thread;
use std::time::Duration;

use rusqlite::Connection;

const FILL: &str = "create table t(k integer primary key, v text);
    with recursive n(i) as (select 1 union all select i + 1 from n where i < 60000)
    insert into t select i, printf('%08x', i * 2654435761 % 4294967296) from n;
    create index by_value on t(v)";

fn number(connection: &Connection, query: &str) -> i64 {
    connection.query_row(query, [], |row| row.get(0)).unwrap()
}

#[test]
fn two_databases() {
    let work = || {
        let connection = Connection::open_in_memory().unwrap();
        connection.execute_batch(FILL).unwrap();
        assert_eq!(number(&connection, "select count(*) from t a join t b on a.v = b.v"), 60000);
    };
    thread::scope(|scope| _ = [scope.spawn(work), scope.spawn(work)]);
}

#[test]
fn one_log_for_three_connections() {
    let folder = tempfile::tempdir().unwrap();
    let open = || {
        let connection = Connection::open(folder.path().join("db")).unwrap();
        connection.busy_timeout(Duration::from_secs(60)).unwrap();
        connection.execute_batch("pragma synchronous = off").unwrap();
        connection
    };
    let first = open();
    first.execute_batch("pragma journal_mode = wal; create table t(v)").unwrap();
    let work = || {
        let connection = open();
        for _ in 0..2000 {
            connection.execute_batch("insert into t values (randomblob(100))").unwrap();
            assert!(number(&connection, "select max(rowid) from t") > 0);
        }
    };
    thread::scope(|scope| _ = [scope.spawn(work), scope.spawn(work)]);
    assert_eq!(number(&first, "select count(*) from t"), 4000);
}

#[test]
fn compression_on_two_workers() {
    let mut state = 1_u64;
    let mut text = Vec::new();
    while text.len() < 24 << 20 {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        text.extend_from_slice(&FILL.as_bytes()[(state >> 57) as usize..][..64]);
    }
    let mut compressor = zstd::bulk::Compressor::new(5).unwrap();
    compressor.multithread(2).unwrap();
    let packed = compressor.compress(&text).unwrap();
    assert!(zstd::bulk::decompress(&packed, text.len()).unwrap() == text);
}

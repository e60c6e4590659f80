//! Each schedule starts in a fresh world. A test named `forks_*` does what cannot be rolled back.

use std::cell::Cell;
use std::hint::black_box;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{LazyLock, Mutex, OnceLock, mpsc};
use std::{env, fs, process, thread};

unsafe extern "C" {
    fn signal(number: i32, handler: usize) -> usize;
    fn mmap(hint: usize, size: usize, access: i32, flags: i32, file: i32, offset: i64) -> *mut u8;
    fn gettid() -> i32;
    fn madvise(start: *mut u8, size: usize, advice: i32) -> i32;
    fn tcgetattr(file: i32, settings: *mut [u64; 16]) -> i32;
}

#[test]
fn rolls_back_statics_locals_the_heap_and_the_environment() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    static CELL: OnceLock<u8> = OnceLock::new();
    static LIST: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    thread_local!(static LOCAL: Cell<u8> = const { Cell::new(0) });
    assert_eq!((RUNS.fetch_add(1, SeqCst), CELL.set(1), LOCAL.replace(1)), (0, Ok(()), 0));
    assert!(env::var_os("ROLLED_BACK").is_none());
    unsafe { env::set_var("ROLLED_BACK", "no") };
    let own = unsafe { gettid() };
    let thread = thread::spawn(move || {
        assert!(LOCAL.replace(1) == 0 && unsafe { gettid() } != own);
        LIST.lock().unwrap().push(1);
    });
    thread.join().unwrap();
    assert_eq!(*LIST.lock().unwrap(), [1]);
    let zeroes = black_box(vec![0_u8; 20 << 20]).leak();
    assert_eq!(std::mem::replace(&mut zeroes[19 << 20], 1), 0);
}

#[test]
fn rolls_back_a_pool_that_never_ends() {
    static POOL: LazyLock<mpsc::Sender<mpsc::Sender<usize>>> = LazyLock::new(|| {
        let (sender, jobs) = mpsc::channel::<mpsc::Sender<usize>>();
        thread::spawn(|| {
            jobs.into_iter().enumerate().for_each(|(count, reply)| reply.send(count).unwrap())
        });
        sender
    });
    let (reply, answer) = mpsc::channel();
    POOL.send(reply).unwrap();
    assert_eq!(answer.recv(), Ok(0));
}

#[test]
fn rolls_back_pipes_and_open_files() {
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    std::mem::forget(fs::File::open("Cargo.toml").unwrap());
    let target = |fd: &i32| fs::read_link(format!("/proc/self/fd/{fd}"));
    let is_manifest = |fd: &i32| target(fd).is_ok_and(|path| path.ends_with("Cargo.toml"));
    assert_eq!((0..reader.as_raw_fd() + 3).filter(is_manifest).count(), 1);
    assert!(thread::available_parallelism().is_ok());
    thread::spawn(move || writer.write_all(b"!").unwrap());
    reader.read_exact(&mut [0]).unwrap();
}

#[repr(align(4096))]
struct Page([u8; 4096]);
static mut PAGES: [Page; 3] = [const { Page([0; 4096]) }; 3];

/// Makes the middle page fault, as newer versions of glibc do below a stack. Linux 6.13 is the first that can.
extern "C" fn guard_the_middle_page() {
    const MADV_GUARD_INSTALL: i32 = 102;
    unsafe { madvise((&raw mut PAGES[1]).cast(), 4096, MADV_GUARD_INSTALL) };
}

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = guard_the_middle_page;

#[test]
fn rolls_back_the_pages_around_a_guard() {
    thread::spawn(|| unsafe {
        assert_eq!((PAGES[0].0[4095], PAGES[2].0[0]), (0, 0));
        (PAGES[0].0[4095], PAGES[2].0[0]) = (1, 1);
    })
    .join()
    .unwrap();
}

#[test]
fn rolls_back_hash_seeds_and_questions_about_the_terminal() {
    let ask = || {
        assert!(std::collections::HashSet::from([1]).contains(&1));
        assert_eq!(unsafe { tcgetattr(0, &mut [0; 16]) }, -1);
    };
    thread::spawn(ask).join().unwrap();
    ask();
}

#[test]
fn forks_as_it_changes_a_file() {
    let path = env::temp_dir().join(format!("causal-rollback-{}", process::id()));
    fs::File::create_new(&path).unwrap();
    fs::remove_file(path).unwrap();
}

#[test]
fn forks_as_it_opens_a_socket() {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap();
}

#[test]
fn forks_as_it_deals_with_signals() {
    const USER: i32 = 10;
    const IGNORE: usize = 1;
    assert_eq!(unsafe { signal(USER, IGNORE) }, 0);
}

#[test]
fn forks_as_it_changes_its_memory_map() {
    assert!(!unsafe { mmap(0, 4096, 3, 0x22, -1, 0) }.is_null());
}

#[test]
fn forks_as_it_starts_more_threads() {
    (0..70).for_each(|_| thread::spawn(|| ()).join().unwrap());
}

#[test]
#[ignore]
fn overflows_in_one_order() {
    fn recurse(depth: u64) -> u64 {
        if black_box(true) { recurse(black_box([depth; 64])[1]) + 1 } else { 0 }
    }
    let turn = AtomicUsize::new(0);
    thread::scope(|scope| {
        scope.spawn(|| (turn.fetch_add(1, SeqCst) == 0).then(|| recurse(0)));
        turn.fetch_add(1, SeqCst);
    });
}

#[test]
#[ignore]
fn spins_with_no_step() {
    let flag = Box::leak(Box::new(0_u8));
    let address = &raw mut *flag as usize;
    #[cfg(target_arch = "aarch64")]
    thread::spawn(move || unsafe { std::arch::asm!("strb {:w}, [{}]", in(reg) 1, in(reg) address) });
    #[cfg(target_arch = "x86_64")]
    thread::spawn(move || unsafe { std::arch::asm!("mov byte ptr [{}], 1", in(reg) address) });
    while unsafe { (address as *const u8).read_volatile() } == 0 {}
}

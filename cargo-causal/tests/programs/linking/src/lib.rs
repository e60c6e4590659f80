//! ```should_panic
//! assert_eq!(linking::answer(), 0);
//! ```

#[unsafe(no_mangle)]
pub extern "C" fn answer() -> i32 {
    *std::thread::spawn(|| Box::new(42)).join().unwrap()
}

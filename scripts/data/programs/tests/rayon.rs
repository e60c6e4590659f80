use rayon::prelude::*;

#[test]
fn sorts_and_sums() {
    let mut numbers: Vec<u64> = (0..3000).into_par_iter().map(|n| n * 7919 % 3000).collect();
    numbers.par_sort();
    assert!(numbers.iter().copied().eq(0..3000));
    numbers.par_chunks_mut(100).for_each(|chunk| chunk.iter_mut().for_each(|n| *n *= 2));
    assert_eq!(numbers.par_iter().sum::<u64>(), 3000 * 2999);
}

#[test]
fn forks_and_joins_in_a_pool_of_its_own() {
    fn fibonacci(n: u32) -> u32 {
        if n < 2 {
            return n;
        }
        let (a, b) = rayon::join(|| fibonacci(n - 1), || fibonacci(n - 2));
        a + b
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    assert_eq!(pool.install(|| fibonacci(12)), 144);

    // More jobs than a deque holds at first, so that its buffer is replaced and retired.
    let mut slots = [0; 300];
    pool.scope(|scope| slots.iter_mut().for_each(|slot| scope.spawn(move |_| *slot += 1)));
    assert_eq!(slots, [1; 300]);
}

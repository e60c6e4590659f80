//! Code that a rewrite without types could easily break.

with_and_without_the_attribute! {
    use std::fmt::Debug;
    use std::hint::black_box;
    use std::ptr::{self, NonNull};

    /// Lets a test put safe code in an `unsafe` block, where it gets probes.
    unsafe fn nothing() {}

    #[test]
    fn moves_out_of_a_box_and_back() {
        let mut pair = Box::new((String::from("a"), String::from("b")));
        let call: Box<dyn FnOnce() -> u8> = Box::new(|| 1);
        unsafe {
            nothing();
            let (first, _) = *pair;
            let second = pair.1;
            *pair = (second, first);
            assert_eq!(*pair, ("b".into(), "a".into()));
            drop(*pair);
            assert_eq!(call(), 1);
        }
    }

    #[test]
    fn two_phase_borrows_and_reborrows() {
        fn advance<'a>(rest: &mut &'a mut [u8]) -> &'a mut u8 {
            unsafe {
                nothing();
                let (first, tail) = std::mem::take(rest).split_first_mut().unwrap();
                *rest = tail;
                first
            }
        }
        fn grow(list: &mut &mut Vec<usize>) {
            unsafe {
                let list = black_box(list);
                (**list).push((**list).len());
                (**list)[0] += (**list)[(**list).len() - 1];
                let raw = &raw mut *list;
                Vec::push(*raw, 7);
                (*raw).push((**raw).capacity() - (**raw).capacity());
            }
        }
        let (mut list, mut bytes) = (vec![5], [1, 2]);
        grow(&mut &mut list);
        assert_eq!((list, *advance(&mut &mut bytes[..])), (vec![6, 1, 7, 0], 1));
    }

    #[test]
    fn types_that_are_inferred_late() {
        let number = 7u32;
        let bytes = (&raw const number).cast::<u8>();
        let unknown = bytes.cast();
        let (copy, borrow, read): (u32, &u32, u32) =
            unsafe { (*unknown, &*bytes.cast(), ptr::read(bytes as *const _)) };
        assert_eq!((copy, *borrow, read), (7, 7, 7));

        let text = String::from("12");
        let pointer = &raw const text;
        let parsed: u8 = unsafe { (*pointer).parse().unwrap() };
        let wide: u64 = unsafe { (*bytes.cast::<u32>()).into() };
        assert_eq!((parsed, wide), (12, 7));
    }

    #[test]
    fn coercions_and_closures_in_operands() {
        type Job = Box<dyn Fn(&str) -> usize>;
        let (mut jobs, mut shown): (Vec<Job>, Box<dyn Debug>) = (Vec::new(), Box::new(0));
        let (jobs, shown) = (&raw mut jobs, &raw mut shown);
        unsafe {
            (*jobs).push(Box::new(|text| text.len()));
            (*jobs).extend([1usize, 2].map(|n| Box::new(move |_: &str| n) as Job));
            (*jobs).retain(|job| job("abc") > 1);
            *shown = Box::new("text");
            assert_eq!((format!("{:?}", &**shown), (*jobs).len()), ("\"text\"".into(), 2));
        }
    }

    #[test]
    fn packed_pointers_and_unions() {
        #[repr(C, packed)]
        struct Packed(u8, *mut u32, NonNull<u32>);
        union Either {
            pointer: *mut u32,
            _address: usize,
        }
        let mut number = 0;
        let pointer = &raw mut number;
        let packed = Packed(0, pointer, NonNull::new(pointer).unwrap());
        let outer = &raw const packed;
        unsafe {
            *packed.1 += 1;
            *(*outer).1 += packed.2.read() + (*outer).1.read();
            *Either { pointer }.pointer += u32::from(packed.0) + 1;
        }
        assert_eq!(number, 4);
    }

    #[test]
    fn constants() {
        macro_rules! first {
            ($bytes:expr) => {{
                let pointer = $bytes.as_ptr();
                unsafe { *pointer }
            }};
        }
        const fn second(bytes: &[u8]) -> u8 {
            first!(bytes) + unsafe { ptr::read(bytes.as_ptr().add(1)) - *bytes.as_ptr() }
        }
        const POINTER: *const u8 = b"ab".as_ptr();
        static FIRST: u8 = unsafe { *POINTER };
        let array = [0u8; unsafe { *POINTER } as usize];
        assert_eq!((FIRST, const { second(b"ab") }, array.len()), (97, 98, 97));
        assert_eq!(unsafe { *POINTER + POINTER.read() }, 194);
    }

    #[test]
    fn closures_capture_what_they_did() {
        let (inputs, mut outputs) = ([1u8, 2], [0u8; 2]);
        std::thread::scope(|scope| {
            for (input, output) in inputs.iter().zip(&mut outputs) {
                scope.spawn(|| unsafe { *output = (*input).unchecked_add(1) });
            }
        });
        assert_eq!(outputs, [2, 3]);
    }

    #[test]
    fn a_future_stays_send() {
        fn run<T>(future: impl Future<Output = T> + Send) -> std::task::Poll<T> {
            let waker = std::task::Waker::noop();
            std::pin::pin!(future).poll(&mut std::task::Context::from_waker(waker))
        }
        let mut lists = vec![vec![1]];
        let outer = &mut lists;
        let done = run(async move {
            unsafe {
                nothing();
                let outer = black_box(outer);
                (*outer)[async { 0 }.await].push(async { 2 }.await);
            }
        });
        assert_eq!((done.is_ready(), lists), (true, vec![vec![1, 2]]));
    }

    #[test]
    fn attributes_on_statements() {
        let mut list = vec![Some(1)];
        let pointer = &raw mut list;
        unsafe {
            #[cfg(any())]
            (*missing).push(0);
            #[cfg(any())]
            let Some(_never) = *missing else { return };
            #[allow(unused_results)]
            (*pointer).pop();
            #[cfg(test)]
            ptr::write(pointer, vec![None]);
        }
        assert_eq!(list, [None]);
    }

    #[test]
    fn operands_that_leave_early() {
        struct Fatal;
        impl Fatal {
            fn stop(&self) -> ! {
                panic!("stopped")
            }
        }
        unsafe fn push(list: *mut Vec<u8>, value: Option<u8>, fatal: *const Fatal) -> Option<()> {
            unsafe {
                (*list).push(value?);
                if (*list).is_empty() { (*fatal).stop() } else { Some(()) }
            }
        }
        let mut list = Vec::new();
        let pushed = [None, Some(1)].map(|value| unsafe { push(&mut list, value, &Fatal) });
        assert_eq!(pushed, [None, Some(())]);
    }

    macro_rules! declare_double {
        ($name:ident, $value:expr) => {
            #[causal::instrument]
            fn $name() -> i32 {
                black_box(vec![$value * 2, -$value]).iter().sum()
            }
        };
    }

    declare_double!(three, 1 + 2);

    #[test]
    fn a_fragment_keeps_its_precedence() {
        assert_eq!(three(), 3);
    }
}

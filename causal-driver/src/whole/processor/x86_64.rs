//! The driver's description of x86_64.

use std::mem::offset_of;

use causal_hooks::abi::{Activation, NATIVE_CALLS, NativeCalls, NativeFrame, TOP_ACTIVATION};
use object::elf;

use super::description::{
    Assembly, IntrinsicAccess, MaskedAccess, NativeSyntax, Processor, SystemCall,
};

pub static PROCESSOR: Processor = Processor {
    triple: "x86_64-unknown-linux-gnu",
    backend: "X86",
    baseline: "x86-64",
    architecture: object::Architecture::X86_64,
    table_relocations: &[elf::R_X86_64_GOTPCREL, elf::R_X86_64_REX_GOTPCRELX],
    system_call: SystemCall {
        instructions: &["syscall"],
        registers: [&["{ax}"], &["{di}"], &["{si}"], &["{dx}"], &["{r10}"], &["{r8}"], &["{r9}"]],
        result: &["{ax}"],
        clobbered: &["{cx}", "{r11}"],
    },
    stateless_assembly: &["", "pause", "nop"],
    stateful_intrinsics: &["x86.rd"],
    harmless_intrinsics: &["x86.sse2.clflush", "x86.clflushopt", "x86.clwb", "x86.cldemote"],
    classify_assembly,
    intrinsic_access,
    native_syntax: &AttSyntax,
};

fn classify_assembly(text: &str, restrains_compiler: bool) -> Assembly {
    /// The instructions with which crates write their own atomics.
    const ATOMIC: [&str; 4] = ["lock", "xchg", "vmovdqa", "mfence"];
    let mut words = text.split(|character: char| !character.is_ascii_alphanumeric());
    if text.trim_start_matches('v').starts_with("movnt") {
        Assembly::Streaming
    } else if words.any(|word| ATOMIC.iter().any(|name| word.starts_with(name))) {
        Assembly::Atomic { is_full_fence: true }
    } else if text.contains("mov") && restrains_compiler {
        // On x86 a plain `mov` acquires or releases, if the compiler may not move other accesses past it.
        Assembly::AtomicIfOnMemory
    } else {
        Assembly::Other
    }
}

fn intrinsic_access(name: &[&str], arguments: usize) -> Option<IntrinsicAccess> {
    use IntrinsicAccess::{Masked, Read, Write};
    let has = |part: &str| name.iter().any(|it| it.contains(part));
    let masked = |address, mask, written| MaskedAccess { address, mask, written, ..<_>::default() };
    Some(match (name, arguments) {
        (["x86", ..], 5) if has("gather") => {
            Masked(MaskedAccess { indexed: Some((2, 4)), ..masked(1, 3, None) })
        }
        (["x86", ..], 5) if has("scatter") => {
            Masked(MaskedAccess { indexed: Some((2, 4)), ..masked(0, 1, Some(3)) })
        }
        (["x86", _, "maskload", ..], 2) => Masked(masked(0, 1, None)),
        (["x86", _, "maskstore", ..], 3) => Masked(masked(0, 1, Some(2))),
        (["x86", _, "maskmov", ..], 3) => Masked(masked(2, 1, Some(0))),
        // A store that narrows each lane, to the width that the second letter names.
        (["x86", "avx512", "mask", _, widths, "mem", _], 3) => {
            let narrowed_to = Some(1 << "bwd".find(widths.get(1..)?)?);
            Masked(MaskedAccess { narrowed_to, ..masked(0, 2, Some(1)) })
        }
        (["x86", _, "ldu" | "movntdqa", ..], 1) => Read { address: 0, size: None },
        (["x86", "sse", "ldmxcsr"], 1) => Read { address: 0, size: Some(4) },
        (["x86", "sse", "stmxcsr"], 1) => Write { address: 0, size: 4 },
        _ => return None,
    })
}

struct AttSyntax;

const ARGUMENTS: [&str; 6] = ["%rdi", "%rsi", "%rdx", "%rcx", "%r8", "%r9"];

impl NativeSyntax for AttSyntax {
    fn options(&self) -> &'static [&'static str] {
        &[]
    }

    fn callee<'a>(&self, _: &str, word: &str, operand: &'a str) -> Option<&'a str> {
        (matches!(word, "call" | "callq") && !operand.contains("@TLSCALL"))
            .then(|| operand.trim_end_matches("@PLT"))
    }

    /// The assembler chooses the length of each branch.
    fn longer_branch(&self, _: &str, _: &str) -> Option<String> {
        None
    }

    fn may_touch_memory(&self, word: &str, operands: &str) -> bool {
        operands.contains('(') || word.starts_with("lock") || word.ends_with("fence")
    }

    fn call(&self, symbol: &str) -> String {
        format!("call {symbol}@PLT")
    }

    fn pass_record(&self, record: &str, index: usize) -> String {
        format!("leaq {record}(%rip), {}", ARGUMENTS[index])
    }

    fn pass_caller(&self, index: usize) -> String {
        let (register, offset) = (ARGUMENTS[index], offset_of!(NativeCalls, caller));
        format!(
            "movq {NATIVE_CALLS}@gottpoff(%rip), {register}; movq %fs:{offset}({register}), {register}"
        )
    }

    fn pass_frame_pointer(&self) -> String {
        "movq %rbp, %rdi".to_owned()
    }

    fn keeping_values(&self, instructions: &str) -> String {
        format!(
            "pushq %rdi; pushq %rsi; pushq %rdx; pushq %rax; {instructions}; \
             popq %rax; popq %rdx; popq %rsi; popq %rdi"
        )
    }

    fn before_call(&self, record: &str, label: &str) -> String {
        format!("pushq %r11; leaq {record}(%rip), %r11; call {label}; popq %r11")
    }

    fn before_call_routine(&self) -> String {
        let (innermost, base) = (offset_of!(NativeCalls, innermost), offset_of!(NativeFrame, base));
        let (site, hash) = (offset_of!(Activation, site), offset_of!(Activation, hash));
        format!(
            "\tpushq %rax
\tmovq {NATIVE_CALLS}@gottpoff(%rip), %rax
\tmovq %fs:{innermost}(%rax), %rax
\ttestq %rax, %rax
\tjz .Lcausal_no_frame
\tmovq %r11, {site}(%rax)
\taddq {base}(%rax), %r11
\tmovq %r11, {hash}(%rax)
\tmovq {TOP_ACTIVATION}@gottpoff(%rip), %r11
\tmovq %rax, %fs:(%r11)
.Lcausal_no_frame:
\tpopq %rax
\tret"
        )
    }
}

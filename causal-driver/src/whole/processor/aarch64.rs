//! The driver's description of aarch64.

use std::mem::offset_of;

use causal_hooks::abi::{Activation, NATIVE_CALLS, NativeCalls, NativeFrame, TOP_ACTIVATION};
use object::elf;

use super::description::{Assembly, IntrinsicAccess, NativeSyntax, Processor, SystemCall};

pub static PROCESSOR: Processor = Processor {
    triple: "aarch64-unknown-linux-gnu",
    backend: "AArch64",
    baseline: "generic",
    architecture: object::Architecture::Aarch64,
    table_relocations: &[elf::R_AARCH64_ADR_GOT_PAGE],
    system_call: SystemCall {
        instructions: &["svc 0", "svc #0"],
        registers: [
            &["{x8}", "{w8}"],
            &["{x0}", "{w0}"],
            &["{x1}", "{w1}"],
            &["{x2}", "{w2}"],
            &["{x3}", "{w3}"],
            &["{x4}", "{w4}"],
            &["{x5}", "{w5}"],
        ],
        result: &["{x0}", "{w0}"],
        clobbered: &[],
    },
    stateless_assembly: &["", "yield", "nop", "isb", "isb sy"],
    stateful_intrinsics: &["aarch64.rndr", "read_register", "read_volatile_register"],
    harmless_intrinsics: &["aarch64.prefetch"],
    classify_assembly,
    intrinsic_access,
    native_syntax: &ArmSyntax,
};

/// How the names of the instructions begin that acquire, release or update atomically.
const ATOMIC: &str = "ldar ldap ldax ldx ldlar ldiapp stlr stlur stlx stx stllr stilp cas swp ldadd ldclr ldeor ldset ldsm ldum \
    stadd stclr steor stset stsm stum";

/// A plain load or store orders nothing here, even if the compiler may not move other accesses past it.
fn classify_assembly(text: &str, _: bool) -> Assembly {
    let text = text.to_ascii_lowercase();
    let instructions = Vec::from_iter(text.split(['\n', ';']).filter_map(|statement| {
        let mut words = statement.split_whitespace().skip_while(|word| word.ends_with(':'));
        Some((words.next()?, words.next().unwrap_or_default()))
    }));
    let has = |starts: &str| {
        instructions.iter().any(|it| starts.split_whitespace().any(|start| it.0.starts_with(start)))
    };
    if has(ATOMIC) || has("dmb dsb") {
        let is_full_fence =
            instructions.iter().any(|it| matches!(it, ("dmb" | "dsb", "ish" | "sy" | "osh")));
        Assembly::Atomic { is_full_fence: is_full_fence && !has(ATOMIC) }
    } else if has("ldp stp .inst") {
        // A pair is how an atomic of 128 bits is loaded or stored, and crates give the newest atomic instructions as numbers.
        Assembly::AtomicIfOnMemory
    } else if has("ld st") {
        Assembly::Plain
    } else {
        Assembly::Other
    }
}

/// NEON's loads and stores of several vectors are named like `ld3`, `st1x2`, `ld2r` and `st4lane`, and then by the type of one.
fn intrinsic_access(name: &[&str], arguments: usize) -> Option<IntrinsicAccess> {
    let ["aarch64", "neon", operation, vector, ..] = name else { return None };
    let (lanes, element) = vector.strip_prefix('v')?.split_once(char::is_alphabetic)?;
    let lanes = lanes.parse::<u64>().ok()?;
    let element = element.trim_start_matches(char::is_alphabetic).parse::<u64>().ok()? / 8;
    let (direction, rest) = operation.split_at_checked(2)?;
    let (count, form) = rest.trim_start_matches("1x").split_at_checked(1)?;
    let lanes = match form {
        "" => lanes,
        "r" | "lane" => 1,
        _ => return None,
    };
    let (address, size) = (arguments.checked_sub(1)?, count.parse::<u64>().ok()? * lanes * element);
    match direction {
        "ld" => Some(IntrinsicAccess::Read { address, size: Some(size) }),
        "st" => Some(IntrinsicAccess::Write { address, size }),
        _ => None,
    }
}

/// The added instructions use x16 and x17 for themselves, which any call may change.
struct ArmSyntax;

/// Puts the address of the thread-local `symbol` in x16.
fn address_of_local(symbol: &str) -> String {
    format!(
        "adrp x16, :gottprel:{symbol}; ldr x16, [x16, :gottprel_lo12:{symbol}]; mrs x17, tpidr_el0; add x16, x16, x17"
    )
}

impl NativeSyntax for ArmSyntax {
    /// The compilers give the entries of a jump table as few bits as their own code needs.
    fn options(&self) -> &'static [&'static str] {
        &["-fno-jump-tables"]
    }

    fn callee<'a>(&self, previous: &str, word: &str, operand: &'a str) -> Option<&'a str> {
        (matches!(word, "bl" | "blr") && previous != ".tlsdesccall").then_some(operand)
    }

    /// A test of one bit reaches only 32 KiB.
    fn longer_branch(&self, word: &str, operands: &str) -> Option<String> {
        let opposite = match word {
            "tbz" => "tbnz",
            "tbnz" => "tbz",
            _ => return None,
        };
        let (bit, target) = operands.split("//").next()?.rsplit_once(',')?;
        Some(format!("{opposite} {bit}, .+8; b {}", target.trim()))
    }

    fn may_touch_memory(&self, word: &str, operands: &str) -> bool {
        operands.contains('[') || matches!(word, "dmb" | "dsb")
    }

    fn call(&self, symbol: &str) -> String {
        format!("bl {symbol}")
    }

    fn pass_record(&self, record: &str, index: usize) -> String {
        format!("adrp x{index}, {record}; add x{index}, x{index}, :lo12:{record}")
    }

    fn pass_caller(&self, index: usize) -> String {
        format!(
            "{}; ldr x{index}, [x16, {}]",
            address_of_local(NATIVE_CALLS),
            offset_of!(NativeCalls, caller)
        )
    }

    fn pass_frame_pointer(&self) -> String {
        "mov x0, x29".to_owned()
    }

    fn keeping_values(&self, instructions: &str) -> String {
        format!(
            "stp x0, x1, [sp, -32]!; str x2, [sp, 16]; {instructions}; ldr x2, [sp, 16]; ldp x0, x1, [sp], 32"
        )
    }

    /// The record goes in x15, since the linker may put code that changes x16 and x17 before a routine. The call that
    /// follows may have its target in any of these registers.
    fn before_call(&self, record: &str, label: &str) -> String {
        format!(
            "stp x15, x30, [sp, -32]!; stp x16, x17, [sp, 16]; {}; bl {label}; ldp x16, x17, [sp, 16]; ldp x15, x30, [sp], 32",
            self.pass_record(record, 15)
        )
    }

    fn before_call_routine(&self) -> String {
        let (innermost, base) = (offset_of!(NativeCalls, innermost), offset_of!(NativeFrame, base));
        let (site, hash) = (offset_of!(Activation, site), offset_of!(Activation, hash));
        let [calls, top] = [NATIVE_CALLS, TOP_ACTIVATION].map(address_of_local);
        format!(
            "\t{calls}
\tldr x16, [x16, {innermost}]
\tcbz x16, .Lcausal_no_frame
\tstr x15, [x16, {site}]
\tldr x17, [x16, {base}]
\tadd x15, x15, x17
\tstr x15, [x16, {hash}]
\tmov x15, x16
\t{top}
\tstr x15, [x16]
.Lcausal_no_frame:
\tret"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_arms_own_atomic_instructions_order_threads() {
        let partial = Assembly::Atomic { is_full_fence: false };
        for (text, expected) in [
            ("str ${1}, [${0}]", Assembly::Plain),
            ("mov ${0}, ${1}", Assembly::Other),
            ("2: ldaxp ${0}, ${1}, [${2}]\nstlxp w3, ${0}, ${1}, [${2}]\ncbnz w3, 2b", partial),
            ("case: nop", Assembly::Other),
            ("ldp ${0}, ${1}, [${2}]", Assembly::AtomicIfOnMemory),
            ("dmb ishld", partial),
            ("DMB ISH", Assembly::Atomic { is_full_fence: true }),
        ] {
            assert_eq!(classify_assembly(text, true), expected, "{text}");
        }
    }

    #[test]
    fn a_neon_access_has_the_size_of_what_it_moves() {
        let access = |name: &str, count| intrinsic_access(&Vec::from_iter(name.split('.')), count);
        let read = |address, size| Some(IntrinsicAccess::Read { address, size: Some(size) });
        assert_eq!(access("aarch64.neon.ld3.v16i8.p0", 1), read(0, 48));
        assert_eq!(access("aarch64.neon.ld1x2.v4bf16.p0", 1), read(0, 16));
        assert_eq!(access("aarch64.neon.ld4r.v2f64.p0", 1), read(0, 32));
        assert_eq!(
            access("aarch64.neon.st2lane.v4i32.p0", 4),
            Some(IntrinsicAccess::Write { address: 3, size: 8 })
        );
        assert_eq!(access("aarch64.ldxr.p0", 1), None);
    }
}

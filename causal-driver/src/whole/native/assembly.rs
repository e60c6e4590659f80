//! Turns a compiler's assembly with calls of ThreadSanitizer into assembly with calls of Causal's runtime.
//!
//! The text has the source line of each call, so every callback gets a site's record as it does in Rust, and the
//! runtime reads no DWARF. `callbacks::native` in `causal-hooks` is the other side.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use causal_hooks::abi::{AtomicForm, LIBC_FUNCTIONS, Visibility};

use super::records::Records;
use crate::whole::instrument::flag_name;
use crate::whole::processor::NativeSyntax;

/// The section with the one byte that is the [`Visibility`] of all of an object's functions.
pub const FLAG_SECTION: &str = ".rodata.causal_visibility";

/// The read-modify-writes of ThreadSanitizer, in the order of their numbers in an [`AtomicForm`].
const UPDATES: [&str; 7] =
    ["exchange", "fetch_add", "fetch_sub", "fetch_and", "fetch_nand", "fetch_or", "fetch_xor"];

/// The calls that keep registers which the C convention does not, or that the linker rewrites with their neighbours.
const UNTOUCHED: [&str; 5] =
    ["__tls_get_addr", "__morestack", "mcount", "__fentry__", "__stack_chk_fail"];

/// How the names of the annotations begin. They describe locks whose atomics the runtime sees for itself.
const ANNOTATIONS: [&str; 4] = ["__tsan_init", "__tsan_mutex_", "__tsan_ignore_", "Annotate"];

/// `operator delete` and `operator delete[]`, with a size.
const DELETES: [&str; 4] =
    ["_ZdlPvm", "_ZdaPvm", "_ZdlPvmSt11align_val_t", "_ZdaPvmSt11align_val_t"];

/// The label of the routine that runs before each call.
const BEFORE_CALL: &str = ".Lcausal_before_call";

struct Rewriter<'a> {
    syntax: &'a dyn NativeSyntax,
    records: Records<'a>,
    /// The symbols that the file defines.
    defined: HashSet<&'a str>,
    text: String,
    visibility: Visibility,
}

/// `package` has built the file, with `folder` as the compiler's working folder. `visibility` is the most that its source allows.
pub fn rewrite(
    syntax: &dyn NativeSyntax,
    assembly: &str,
    package: &str,
    folder: &Path,
    visibility: Visibility,
) -> Result<String> {
    ensure!(!assembly.starts_with("\t.intel_syntax"), "it is compiled to Intel's syntax");
    let mut records = Records::new(package, folder);
    let (mut functions, mut exported) = (HashSet::new(), Vec::new());
    for (word, operands) in assembly.lines().map(split) {
        match (word, operands.split_once(',')) {
            (".file", _) => records.note_file(operands),
            (".globl" | ".global", _) => exported.extend(operands.split_whitespace().next()),
            (".type", Some((name, kind))) if kind.contains("function") => {
                _ = functions.insert(name)
            }
            _ => {}
        }
    }
    exported.retain(|name| functions.contains(name));
    let mut rewriter =
        Rewriter { syntax, records, defined: functions, text: String::new(), visibility };
    let (mut is_inline, mut previous) = (false, "");
    for line in assembly.lines() {
        is_inline = match comment(line) {
            Some("APP" | "Start of file scope inline assembly") => true,
            Some("NO_APP" | "End of file scope inline assembly") => false,
            _ => is_inline,
        };
        match is_inline {
            true => rewriter.add_inline_assembly(line),
            false => rewriter.add(previous, line)?,
        }
        previous = split(line).0;
    }
    Ok(rewriter.finish(&exported))
}

/// The text of a line that is only a comment.
fn comment(line: &str) -> Option<&str> {
    ["#", "//"].iter().find_map(|start| line.trim().strip_prefix(start)).map(str::trim_start)
}

/// A line's first word, and the rest.
fn split(line: &str) -> (&str, &str) {
    let line = line.trim();
    line.split_once(char::is_whitespace)
        .map_or((line, ""), |(word, rest)| (word, rest.trim_start()))
}

impl<'a> Rewriter<'a> {
    fn emit(&mut self, instructions: &str) {
        _ = writeln!(self.text, "\t{instructions}");
    }

    /// The source's own assembly may touch any memory. An empty statement, which only restrains the compiler, does not.
    fn add_inline_assembly(&mut self, line: &'a str) {
        let (word, operands) = split(line);
        if !matches!(word, "" | "pause" | "yield" | "nop")
            && !word.starts_with('.')
            && comment(line).is_none()
        {
            let may_touch_memory = self.syntax.may_touch_memory(word, operands);
            let own = if may_touch_memory { Visibility::Unseen } else { Visibility::HasState };
            self.visibility = self.visibility.min(own);
        }
        _ = writeln!(self.text, "{line}");
    }

    /// `previous` is the first word of the line before.
    fn add(&mut self, previous: &str, line: &'a str) -> Result<()> {
        let (word, operands) = split(line);
        let operand = operands.split_whitespace().next().unwrap_or_default();
        if let Some(callee) = self.syntax.callee(previous, word, operand) {
            return self.add_call(line, callee);
        }
        match word {
            _ if let Some(branch) = self.syntax.longer_branch(word, operands) => {
                self.emit(&branch);
                return Ok(());
            }
            // It lists the symbols whose addresses matter, and would keep those of ThreadSanitizer alive.
            ".addrsig" | ".addrsig_sym" => return Ok(()),
            ".loc" => self.records.note_place(operands),
            ".weak" | ".hidden" if operand.starts_with("__tsan_") => return Ok(()),
            _ if !word.starts_with('.')
                && comment(line).is_none()
                && operands.contains("__tsan_") =>
            {
                bail!("it uses ThreadSanitizer's interface other than by a call: {}", line.trim())
            }
            _ => {
                if let Some(name) = word.strip_suffix(':').filter(|it| self.defined.contains(it)) {
                    self.records.note_function(name);
                }
            }
        }
        Ok(writeln!(self.text, "{line}")?)
    }

    fn add_call(&mut self, line: &str, callee: &str) -> Result<()> {
        let is_own = self.defined.contains(callee);
        let renamed = match callee.strip_prefix("__tsan_") {
            _ if UNTOUCHED.contains(&callee) => return Ok(writeln!(self.text, "{line}")?),
            _ if is_own => None,
            _ if ANNOTATIONS.iter().any(|start| callee.starts_with(start)) => return Ok(()),
            Some(name @ ("memcpy" | "memmove" | "memset")) => Some(format!("libc_{name}")),
            Some(name) => {
                return self.add_callback(name).with_context(|| format!("it needs `{callee}`"));
            }
            None if LIBC_FUNCTIONS.split_whitespace().any(|it| it == callee) => {
                Some(format!("libc_{callee}"))
            }
            None => callee.strip_prefix("__cxa_guard_").map(|step| format!("native_guard_{step}")),
        };
        if DELETES.contains(&callee) {
            let write = self.callback_with_site("write", 2);
            self.emit(&self.syntax.keeping_values(&write));
        }
        let site = self.records.label(None);
        self.emit(&self.syntax.before_call(&site, BEFORE_CALL));
        match renamed {
            Some(name) => self.emit(&self.syntax.call(&format!("__causal_{name}"))),
            None => writeln!(self.text, "{line}")?,
        }
        if matches!(callee.trim_start_matches('_'), "setjmp" | "sigsetjmp") {
            self.emit(&self.syntax.keeping_values(&self.call_with_frame("resume")));
        }
        Ok(())
    }

    /// Replaces a call of `__tsan_<name>`.
    fn add_callback(&mut self, name: &str) -> Result<()> {
        let access = name.trim_start_matches("unaligned_").trim_start_matches("volatile_");
        let (direction, size) =
            access.split_at(access.find(char::is_numeric).unwrap_or(access.len()));
        match (direction, size) {
            ("read" | "write", "1" | "2" | "4" | "8" | "16") => self.call_with_site(access, 1),
            ("read_range", _) => self.call_with_site("read", 2),
            ("write_range", _) => self.call_with_site("write", 2),
            ("vptr_read", _) => self.call_with_site("read8", 1),
            ("vptr_update", _) => self.call_with_site("native_set_vtable", 2),
            ("acquire" | "release", _) => self.call_with_site(&format!("opaque_{name}"), 1),
            ("atomic_thread_fence", _) => self.call_with_site("native_fence", 1),
            ("atomic_signal_fence", _) => self.call_with_site("native_compiler_fence", 1),
            ("func_entry" | "func_exit", _) => self.emit(&self.call_with_frame(name)),
            ("atomic", rest) => self.add_atomic(rest).context("Causal has no such atomic")?,
            _ => bail!("Causal has no such function"),
        }
        Ok(())
    }

    /// `name` is like `32_fetch_add`. The arguments take up to five registers, so the form goes with the record.
    fn add_atomic(&mut self, name: &str) -> Option<()> {
        let (bits, name) = name.split_once('_')?;
        let size = bits.parse::<u8>().ok().filter(|&bits| bits <= 64)? / 8;
        let (callback, operation) = match name {
            "load" | "store" | "compare_exchange_val" => (name, 0),
            "compare_exchange_strong" => ("compare_exchange", 0),
            "compare_exchange_weak" => ("compare_exchange", 1),
            _ => ("update", UPDATES.iter().position(|&it| it == name)? as u8),
        };
        let site =
            self.records.label(Some(AtomicForm { size, operation, ..<_>::default() }.to_bits()));
        let call = self.syntax.call(&format!("__causal_native_{callback}"));
        self.emit(&format!("{}; {call}", self.syntax.pass_record(&site, 5)));
        Some(())
    }

    fn call_with_site(&mut self, callback: &str, given: usize) {
        let call = self.callback_with_site(callback, given);
        self.emit(&call);
    }

    /// The call of a callback that Rust code could make, whose first `given` arguments are in their registers.
    fn callback_with_site(&mut self, callback: &str, given: usize) -> String {
        let (syntax, record) = (self.syntax, self.records.label(None));
        [
            syntax.pass_record(&record, given),
            syntax.pass_caller(given + 1),
            syntax.call(&format!("__causal_{callback}")),
        ]
        .join("; ")
    }

    /// The call of a callback that takes only the frame pointer.
    fn call_with_frame(&self, callback: &str) -> String {
        [self.syntax.pass_frame_pointer(), self.syntax.call(&format!("__causal_native_{callback}"))]
            .join("; ")
    }

    /// Adds the table, the flags of the `exported` functions, and the routine that runs before each call.
    fn finish(self, exported: &[&str]) -> String {
        let mut text = self.text + &self.records.into_text();
        _ = writeln!(text, "\t.section {FLAG_SECTION},\"a\",@progbits");
        for flag in exported.iter().map(|name| flag_name(name.trim_matches('"'))) {
            _ = writeln!(text, "\t.globl \"{flag}\"\n\"{flag}\":");
        }
        _ = writeln!(text, "\t.byte {}", self.visibility as u8);
        _ = writeln!(text, "\t.section .text.causal_before_call,\"ax\",@progbits\n\t.p2align 2");
        _ = writeln!(text, "{BEFORE_CALL}:\n{}", self.syntax.before_call_routine());
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::whole::processor::{PROCESSORS, Processor};

    fn rewritten(processor: &Processor, lines: &str) -> Result<String> {
        let assembly = format!(".type f,@function\n.globl f\nf:\n{lines}");
        rewrite(processor.native_syntax, &assembly, "p", Path::new("/p"), Visibility::Seen)
    }

    #[test]
    fn no_call_of_thread_sanitizer_is_left() {
        let names = "init func_entry unaligned_read4 write_range vptr_update atomic64_fetch_xor \
            atomic8_compare_exchange_weak atomic_thread_fence memcpy mutex_pre_lock release";
        for processor in PROCESSORS {
            let call = |name| processor.native_syntax.call(&format!("__tsan_{name}")) + "\n";
            let text = rewritten(processor, &String::from_iter(names.split_whitespace().map(call)))
                .unwrap();
            assert!(!text.contains("__tsan_"), "{text}");
            assert_eq!(
                ["call", "bl"]
                    .map(|it| text.matches(&format!("{it} __causal_")).count())
                    .iter()
                    .sum::<usize>(),
                9,
                "{text}"
            );
        }
    }

    #[test]
    fn what_the_runtime_cannot_follow_is_refused_by_name() {
        for line in ["call __tsan_atomic128_load", "call __tsan_create_fiber", "jmp __tsan_read4"] {
            let error = format!("{:#}", rewritten(PROCESSORS[0], line).unwrap_err());
            assert!(error.contains(split(line).1), "{error}");
        }
    }

    #[test]
    fn inline_assembly_on_memory_makes_the_file_unseen() {
        use Visibility::{HasState, Seen, Unseen};
        let [x86_64, aarch64] = PROCESSORS;
        for (processor, code, expected) in [
            (x86_64, "#APP\n#NO_APP", Seen),
            (x86_64, "#APP\nrdtsc\n#NO_APP", HasState),
            (x86_64, "#APP\nxchgl %eax, (%rdi)\n#NO_APP", Unseen),
            (aarch64, "#APP\n// 3 \"a.c\" 1\nyield\n#NO_APP", Seen),
            (aarch64, "//APP\nldar w0, [x0]\n//NO_APP", Unseen),
        ] {
            let text = rewritten(processor, code).unwrap();
            assert!(text.contains(&format!(".f\":\n\t.byte {}\n", expected as u8)), "{text}");
        }
    }

    #[test]
    fn an_exported_function_has_a_flag_under_either_spelling() {
        let text = rewritten(PROCESSORS[1], ".global g\n.type g, %function\ng:\n").unwrap();
        assert!(["f", "g"].iter().all(|name| text.contains(&flag_name(name))), "{text}");
    }

    #[test]
    fn on_aarch64_a_short_branch_grows_and_a_look_up_of_a_thread_local_stays_whole() {
        let text =
            rewritten(PROCESSORS[1], "tbz w0, #31, .L4 // far\n.tlsdesccall x\nblr x1\n").unwrap();
        assert!(text.contains("tbnz w0, #31, .+8; b .L4\n.tlsdesccall x\nblr x1\n"), "{text}");
    }
}

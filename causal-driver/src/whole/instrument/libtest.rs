//! Makes libtest run each test through the runtime, which so learns its name and can fail it.

use anyhow::{Result, ensure};
use causal_hooks::abi::RUN_TEST;

use crate::whole::llvm::{Builder, Instruction, Module};

/// libtest calls a `#[test]` function from a frame of its own, kept to cut backtraces short.
/// There `test(result)` becomes `causal_harness_run_test(result, test)`.
pub fn redirect_tests(module: &Module) -> Result<()> {
    let frames: Vec<_> = module
        .functions()
        .filter(|function| function.name().contains("4test28___rust_begin_short_backtrace"))
        .collect();
    let (builder, mut redirected) = (Builder::new(module), 0);
    for call in frames.into_iter().flat_map(|frame| frame.blocks()).flatten() {
        if let Instruction::Call { callee, arguments } = call.classify()
            && let [result] = arguments[..]
            && callee.is_parameter()
            && call.next().is_some()
        {
            builder.move_before(call);
            builder.call(RUN_TEST, module.void(), &[result, callee]);
            call.erase();
            redirected += 1;
        }
    }
    ensure!(redirected == 1, "its test harness calls tests in a way that Causal does not know");
    Ok(())
}

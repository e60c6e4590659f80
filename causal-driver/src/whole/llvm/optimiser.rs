//! Runs LLVM's optimiser so that it adds no access, and widens none, before the callbacks are in place.
//!
//! These are its passes that could, and what restrains each:
//!
//! | Passes | What they do | Restraint |
//! |---|---|---|
//! | SimplifyCFG, LICM, GVN, SROA, InstCombine, TailCallElim | Load before the condition is known | `sanitize_thread` |
//! | LoopVectorize | Loads the gaps of a stride, and past an early exit | `noimplicitfloat` |
//! | SLPVectorizer, VectorCombine | Load the gaps between fields, or a whole vector for one lane | `noimplicitfloat` |
//! | LICM's scalar promotion | Loads a place that the loop may never touch | A flag |
//! | ArgumentPromotion | Loads in the caller what the callee may never read | Level 2 at most, and a flag |
//! | MergeICmps | Compares all fields at once, though the first may differ | A flag |
//!
//! MemCpyOpt, LoopIdiomRecognize and AggressiveInstCombine merge accesses into one of exactly their bytes. The passes of
//! code generation run after the callbacks are in place. Each restraint is tried on a sample, since LLVM passes over a flag
//! that it does not know.

use std::ffi::{CStr, c_int};
use std::ptr;

use anyhow::Result;

use super::api::llvm;
use super::instruction::Instruction;
use super::module::{Module, OptLevel};
use super::value::Value;
use crate::whole::processor::Processor;

const ATTRIBUTES: [&str; 2] = ["sanitize_thread", "noimplicitfloat"];
const FLAGS: [&CStr; 5] = [
    c"-disable-licm-promotion",
    c"-opt-disable=argpromotion,mergeicmps",
    // These two merge the accesses of two branches, and lose their lines.
    c"-simplifycfg-sink-common=false",
    c"-simplifycfg-hoist-common=false",
    // On aarch64 this selector would start on each unoptimised function, and give up at its first thread-local.
    c"-global-isel=false",
];

struct Sample {
    /// What the optimiser would do with it.
    change: &'static str,
    /// What may happen to a user then.
    risk: &'static str,
    /// The body of a function with the parameters `%p` and `%flag`. A block that must keep its accesses has a name.
    body: &'static str,
}

const INVENTED_READ: &str = "a report may name a read that the source does not make";
const LOST_LINES: &str = "a report may name a neighbouring line";

const SAMPLES: [Sample; 8] = [
    Sample {
        change: "speculates a load",
        risk: INVENTED_READ,
        body: "br i1 %flag, label %read, label %end
               read: %value = load i64, ptr @shared
                     br label %end
               end:  %result = phi i64 [0, %0], [%value, %read]
                     ret i64 %result",
    },
    Sample {
        change: "vectorises a loop",
        risk: INVENTED_READ,
        body: "%count = call i64 @pure(i64 0)
                     br label %loop
               loop: %n = phi i64 [0, %0], [%next, %loop]
                     %sum = phi i32 [0, %0], [%more, %loop]
                     %even = getelementptr inbounds [2 x i32], ptr %p, i64 %n
                     %value = load i32, ptr %even
                     %more = add i32 %sum, %value
                     %next = add nuw i64 %n, 1
                     %again = icmp ne i64 %next, %count
                     br i1 %again, label %loop, label %end
               end:  %result = zext i32 %more to i64
                     ret i64 %result",
    },
    Sample {
        change: "vectorises neighbouring accesses",
        risk: INVENTED_READ,
        body: "%second = getelementptr inbounds i64, ptr %p, i64 1
               %one = load i64, ptr %p
               %two = load i64, ptr %second
               store i64 %one, ptr @shared
               store i64 %two, ptr getelementptr inbounds (i64, ptr @shared, i64 1)
               ret i64 0",
    },
    Sample {
        change: "keeps a place in a register during a loop",
        risk: INVENTED_READ,
        body: "br label %loop
               loop: %n = phi i64 [0, %0], [%next, %loop]
                     %next = call i64 @pure(i64 %n)
                     store i64 %next, ptr %p
                     %again = icmp ne i64 %next, 0
                     br i1 %again, label %loop, label %end
               end:  ret i64 0",
    },
    Sample {
        change: "moves a load into a caller",
        risk: INVENTED_READ,
        body: "%one = call i64 @read_if(ptr @shared, i1 %flag)
               %two = call i64 @read_if(ptr @other, i1 %flag)
               %sum = add i64 %one, %two
               ret i64 %sum }
               define internal i64 @read_if(ptr %p, i1 %flag) noinline {
                     br i1 %flag, label %read, label %end
               read: %value = load i64, ptr %p
                     ret i64 %value
               end:  ret i64 0",
    },
    Sample {
        change: "merges the comparisons of two fields",
        risk: INVENTED_READ,
        body: "%a = load i64, ptr @shared
                       %b = load i64, ptr @other
                       %same = icmp eq i64 %a, %b
                       br i1 %same, label %second, label %end
               second: %c = load i64, ptr getelementptr inbounds (i64, ptr @shared, i64 1)
                       %d = load i64, ptr getelementptr inbounds (i64, ptr @other, i64 1)
                       %too = icmp eq i64 %c, %d
                       br label %end
               end:    %both = phi i1 [false, %0], [%too, %second]
                       %result = call i64 @of_flag(i1 %both)
                       ret i64 %result",
    },
    Sample {
        change: "merges the ends of two branches",
        risk: LOST_LINES,
        body: "br i1 %flag, label %one, label %two
               one: call void @one()
                    store volatile i64 0, ptr %p
                    br label %end
               two: call void @two()
                    store volatile i64 0, ptr %p
                    br label %end
               end: ret i64 0",
    },
    Sample {
        change: "merges the starts of two branches",
        risk: LOST_LINES,
        body: "br i1 %flag, label %one, label %two
               one: store i64 0, ptr %p
                    call void @one()
                    br label %end
               two: store i64 0, ptr %p
                    call void @two()
                    br label %end
               end: ret i64 0",
    },
];

pub fn set_flags() {
    let words = Vec::from_iter([c"causal"].into_iter().chain(FLAGS).map(CStr::as_ptr));
    llvm!(ParseCommandLineOptions(words.len() as c_int, words.as_ptr(), ptr::null()));
}

impl Module {
    pub fn optimise(&mut self, level: OptLevel) -> Result<()> {
        let [_, no_vectors] = ATTRIBUTES;
        for function in self.functions().filter(|function| function.is_definition()) {
            ATTRIBUTES.into_iter().for_each(|name| function.add_attribute(name));
        }
        self.run_passes(&format!("default<O{}>", level as u8))?;
        self.functions().for_each(|function| function.remove_attribute(no_vectors));
        if level != OptLevel::None {
            self.run_passes("loop-simplify")?;
        }
        Ok(())
    }
}

/// A warning for each sample whose accesses the optimiser changes.
pub fn ignored_restraints(processor: &'static Processor) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for Sample { change, risk, body } in &SAMPLES {
        if changes_accesses(processor, body, |module| module.optimise(OptLevel::Default))? {
            warnings.push(format!(
                "this LLVM {change} though told not to, so in an optimised build {risk}"
            ));
        }
    }
    Ok(warnings)
}

fn changes_accesses(
    processor: &'static Processor,
    body: &str,
    optimise: impl FnOnce(&mut Module) -> Result<()>,
) -> Result<bool> {
    let triple = processor.triple;
    let mut module = Module::from_text(
        processor,
        &format!(
            "target triple = \"{triple}\"
         define i64 @sample(ptr %p, i1 %flag) {{ {body} }}
         @shared = global [2 x i64] zeroinitializer
         @other = global [2 x i64] zeroinitializer
         declare void @one()
         declare void @two()
         declare i64 @of_flag(i1)
         declare i64 @pure(i64) memory(none) nounwind willreturn"
        ),
    )?;
    let before = accesses(&module);
    optimise(&mut module)?;
    Ok(accesses(&module) != before)
}

/// The name of the block of each load and store, and its size, in no particular order.
fn accesses(module: &Module) -> Vec<(String, u64)> {
    let describe = |access: Value<'_>| {
        let size = match access.classify() {
            Instruction::Load { .. } => access.ty().size(),
            Instruction::Store { value, .. } => value.ty().size(),
            _ => return None,
        };
        let block = llvm!(BasicBlockAsValue(llvm!(GetInstructionParent(access.raw))));
        Some((Value::new(module, block).name(), size))
    };
    let instructions = module.functions().flat_map(|function| function.blocks()).flatten();
    let mut accesses = Vec::from_iter(instructions.filter_map(describe));
    accesses.sort();
    accesses
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_restraints_hold_and_a_change_without_them_is_noticed() {
        crate::whole::llvm::tests::load_toolchains_llvm();
        for processor in crate::whole::processor::PROCESSORS {
            assert_eq!(ignored_restraints(processor).unwrap(), [""; 0]);
            // The flags hold for the whole process, but the attributes can be left out.
            for Sample { change, body, .. } in &SAMPLES[..3] {
                let optimise = |module: &mut Module| module.run_passes("default<O2>");
                assert!(
                    changes_accesses(processor, body, optimise).unwrap(),
                    "{}: {change}",
                    processor.triple
                );
            }
        }
    }
}

//! Recognises the operations of the [model of std](StdOperation), by their public names, and marks where each begins.

use std::collections::{HashMap, HashSet};

use causal_engine::event::{Object, StdOperation};
use causal_hooks::abi::FrameFlags;

use super::origin::Origin;
use super::symbols::{Symbol, allocator_entry};
use crate::whole::llvm::{Builder, Instruction, Location, Module, Scope, Value};

/// A call of this function stands at the start of an operation until its callback is written.
/// The optimiser copies it with the operation.
pub const MARKER: &str = "causal.begin_operation";

/// What a function is to the runtime, which walks the stack to find the operation that an atomic is a part of.
#[derive(Clone, Copy)]
pub struct Frame {
    pub operation: Option<StdOperation>,
    pub flags: FrameFlags,
}

/// The frame of code that has no location. It acts for its caller, so its flags rule nothing out.
pub const UNPLACED: Frame =
    Frame { operation: None, flags: FrameFlags::STANDARD.with(FrameFlags::PREBUILT) };

pub struct Recogniser {
    origin: Origin,
    /// The operations that have no public name, by their symbols.
    unnamed: HashMap<String, StdOperation>,
    /// The frames found so far, by scope. The optimiser may free a scope, so these do not outlast a run of it.
    known: HashMap<usize, Frame>,
}

impl Recogniser {
    /// `printers` are the symbols that std's printing macros call.
    pub fn new(module: &Module, origin: Origin, printers: &[String]) -> Recogniser {
        // A panic starts in a function of std's that never returns.
        let is_panic = |function: &Value<'_>| {
            origin == Origin::Std
                && function.is_definition()
                && function.has_attribute("noreturn")
                && Symbol::parse(&function.name())
                    .inherent_path()
                    .is_some_and(|it| !it.starts_with("std::process::"))
        };
        let panics = module.functions().filter(is_panic).map(|it| (it.name(), StdOperation::Panic));
        let prints = printers.iter().map(|it| (it.clone(), StdOperation::Print));
        Recogniser { origin, unnamed: panics.chain(prints).collect(), known: HashMap::new() }
    }

    pub fn forget_scopes(&mut self) {
        self.known.clear();
    }

    pub fn frame(&mut self, scope: Scope<'_>) -> Frame {
        if let Some(&frame) = self.known.get(&scope.id()) {
            return frame;
        }
        let frame =
            self.recognise(scope.crate_name(), &String::from_utf8_lossy(scope.function_name()));
        self.known.insert(scope.id(), frame);
        frame
    }

    fn recognise(&self, crate_name: &[u8], symbol: &str) -> Frame {
        let of_the_program = Frame { operation: None, flags: FrameFlags::NONE };
        let standard = match self.origin {
            Origin::Std | Origin::Libtest => UNPLACED.flags,
            _ => FrameFlags::STANDARD,
        };
        let flags = match crate_name {
            // libtest hands its capture of output to each new thread, from inside the spawn.
            b"std" | b"test" => standard.with(FrameFlags::ABOVE_ALLOC),
            b"core" | b"alloc" | b"" => standard,
            _ if allocator_entry(symbol).is_some() => {
                return Frame { operation: None, flags: FrameFlags::ALLOCATOR };
            }
            _ => return of_the_program,
        };
        let operation = match Symbol::parse(symbol) {
            // These two work for the program on its own values, also in the middle of an operation.
            Symbol::DropGlue(paths) if paths.first().is_some_and(|it| is_the_programs(it)) => {
                return of_the_program;
            }
            Symbol::Function { name, .. } if name == "fmt" => return of_the_program,
            Symbol::DropGlue(paths) => of_drop_glue(&paths),
            Symbol::Function { owner, name, .. } => of_function(&owner, &name),
        };
        Frame { operation: operation.or_else(|| self.unnamed.get(symbol).copied()), flags }
    }

    /// The operations that `location` is in, innermost first, each with its own location.
    fn operations<'m>(
        &mut self,
        location: Option<Location<'m>>,
    ) -> Vec<(StdOperation, Location<'m>)> {
        let chain = location.into_iter().flat_map(Location::chain);
        chain.filter_map(|at| Some((self.frame(at.scope()).operation?, at))).collect()
    }

    /// Whether `location` is inside `operation`, as far as its own function tells.
    pub fn is_inside(&mut self, location: Option<Location<'_>>, operation: StdOperation) -> bool {
        self.operations(location).iter().any(|it| it.0 == operation)
    }

    /// Puts a [`MARKER`] before the first call or atomic of each operation in `function`, whether that is the function
    /// itself or was inlined into it.
    pub fn mark_beginnings(&mut self, module: &Module, function: Value<'_>) {
        let blocks = function.blocks();
        // For each call of an operation, its calls and atomics. A call is known by where it was inlined.
        let mut calls: Vec<(Option<usize>, HashMap<Value<'_>, Location<'_>>)> = Vec::new();
        for &instruction in blocks.iter().flatten().filter(|it| may_synchronise(**it)) {
            for (operation, at) in self.operations(instruction.location()) {
                let call = at.inlined_at().map(Location::id);
                // Code that is already optimised may have mixed an inlined operation with its surroundings.
                let is_whole = call.is_none() || self.origin.is_fresh();
                if is_whole && has_beginning(operation) {
                    let index = calls.iter().rposition(|it| it.0 == call).unwrap_or_else(|| {
                        calls.push((call, HashMap::new()));
                        calls.len() - 1
                    });
                    calls[index].1.insert(instruction, at);
                }
            }
        }
        if calls.is_empty() {
            return;
        }
        let positions: HashMap<_, _> = blocks.iter().map(|it| it[0].block()).zip(0..).collect();
        let builder = Builder::new(module);
        // An operation is first met after those inside it, and its marker must come before theirs.
        for (call, members) in calls.iter().rev() {
            let (mut seen, mut open) = (HashSet::from([0]), vec![0]);
            while let Some(block) = open.pop().map(|index: usize| &blocks[index]) {
                let first = block.iter().find_map(|it| Some((*it, *members.get(it)?)));
                // A function's own marker stands before any of its branches, so that it runs once.
                let entry = || block.iter().find(|it| !it.is_alloca());
                let own =
                    || Some((*entry()?, *blocks.iter().flatten().find_map(|it| members.get(it))?));
                if let Some((instruction, at)) = if call.is_none() { own() } else { first } {
                    builder.move_before(instruction);
                    builder.call(MARKER, module.void(), &[]).set_location(at);
                    continue;
                }
                let successors = block[block.len() - 1].successors().map(|it| positions[&Some(it)]);
                open.extend(successors.filter(|&it| seen.insert(it)));
            }
        }
        // Merged, two markers would lose the locations that tell their operations.
        if let Some(marker) = module.functions().find(|it| it.name() == MARKER) {
            ["nomerge", "nounwind"].into_iter().for_each(|name| marker.add_attribute(name));
        }
    }
}

fn may_synchronise(instruction: Value<'_>) -> bool {
    match instruction.classify() {
        Instruction::Call { callee, .. } => !callee.name().starts_with("llvm."),
        kind => matches!(kind, Instruction::Atomic(_) | Instruction::Fence { .. }),
    }
}

/// Whether the runtime must tell one call of `operation` from the next.
fn has_beginning(operation: StdOperation) -> bool {
    use StdOperation::{Barrier, Cleanup, IsPanicking};
    // A barrier's own callback tells its calls apart.
    operation.meaning().object != Object::EachWord
        && !matches!(operation, Barrier | Cleanup | IsPanicking)
}

fn is_the_programs(path: &str) -> bool {
    path.split_once("::").is_some_and(|(root, _)| !["core", "alloc", "std", "test"].contains(&root))
}

fn of_function(owner: &str, name: &str) -> Option<StdOperation> {
    let last = owner.rsplit("::").next()?;
    let is_in = |module: &str| {
        owner.strip_prefix(module).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
    };
    let public_type = match last {
        "Arc" | "Weak" => is_in("alloc").then_some(last)?,
        "Stdout" | "Stderr" => is_in("std::io").then_some(last)?,
        _ if last.starts_with(char::is_uppercase) => {
            (is_in("std::sync") || is_in("std::thread")).then_some(last)?
        }
        _ => (is_in("std::thread") || is_in("std::panic")).then_some("")?,
    };
    match StdOperation::named(public_type, name)? {
        // Only `mpsc` has a type of its own for the sender of an unbounded channel.
        StdOperation::Send if !is_in("std::sync::mpsc") => Some(StdOperation::BoundedSend),
        operation => Some(operation),
    }
}

fn of_drop_glue(paths: &[String]) -> Option<StdOperation> {
    let is_threads = |path: &String| path.starts_with("std::thread::");
    let is_wrapper = |path: &String| {
        !is_the_programs(path)
            && ["::Arc", "::Option", "::Pin", "::System", "::Global"]
                .iter()
                .any(|it| path.ends_with(it))
    };
    if paths.iter().any(is_threads) && paths.iter().all(|it| is_threads(it) || is_wrapper(it)) {
        return Some(StdOperation::UseHandle);
    }
    of_function(paths.first()?, "drop").filter(|&it| it == StdOperation::Disconnect)
}

/// Source code that calls each of std's printing macros.
pub const PRINTING: &str = "pub fn print() { print!(\" \"); eprint!(\" \") }";

/// The functions of std's that the bitcode of [`PRINTING`] calls.
pub fn printers(module: &Module) -> Vec<String> {
    let is_printer = |name: &String| {
        Symbol::parse(name).inherent_path().is_some_and(|it| it.starts_with("std::"))
    };
    let declared = module.functions().filter(|it| !it.is_definition());
    declared.map(Value::name).filter(is_printer).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recognise(symbol: &str) -> Frame {
        let recogniser =
            Recogniser { origin: Origin::Std, unnamed: HashMap::new(), known: HashMap::new() };
        recogniser.recognise(b"std", symbol)
    }

    #[test]
    fn an_operation_is_known_by_its_public_name_in_any_private_module() {
        use StdOperation::*;
        for (symbol, expected) in [
            ("std::sync::poison::mutex::Mutex<T>::lock", Some(Lock)),
            ("<std::sync::moved::Mutex<u8>>::lock", Some(Lock)),
            ("std::sys::sync::mutex::futex::Mutex::lock", None),
            ("std::sync::poison::mutex::Mutex<T>::lock::{{closure}}", None),
            ("<alloc::rcs::arc::Arc<u8> as core::ops::drop::Drop>::drop", Some(DropOwner)),
            ("std::thread::elsewhere::park", Some(Park)),
            ("core::ptr::drop_glue::<std::sync::mpsc::Receiver<a::Message>>", Some(Disconnect)),
            (
                "core::ptr::drop_in_place<alloc::sync::Arc<std::thread::any::Name<()>>>",
                Some(UseHandle),
            ),
            ("core::ptr::drop_in_place<std::thread::handle::JoinHandle<a::Outcome>>", None),
        ] {
            assert_eq!(recognise(symbol).operation, expected, "{symbol}");
        }
    }

    #[test]
    fn the_drop_of_the_programs_own_value_is_no_part_of_an_operation() {
        let is_standard = |symbol| recognise(symbol).flags.has(FrameFlags::STANDARD);
        assert!(!is_standard("core::ptr::drop_in_place<a::f::{{closure}}>"));
        assert!(is_standard("core::ptr::drop_in_place<std::sync::MutexGuard<a::B>>"));
    }
}

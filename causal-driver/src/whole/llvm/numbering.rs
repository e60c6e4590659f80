//! The numbers that the loaded LLVM gives to the members of its enums.
//!
//! Releases of LLVM renumber them, so none is written down here. Each is read back from a sample
//! of it, in a small module that is parsed from text when the library is loaded.

use std::ffi::{c_int, c_uint};
use std::fmt::Write;
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use causal_hooks::abi::AtomicOrdering;

use super::api::{Ref, llvm, present};
use super::metadata::{operands, string};
use super::module::Module;
use super::opcode::{Opcode, Operator};
use crate::whole::processor::{PROCESSORS, Processor};

/// Each sample is the first instruction of a function with these parameters.
const PARAMETERS: &str = "(ptr %p, i64 %n)";

const OPCODES: [(Opcode, &str); 18] = [
    (Opcode::Return, "ret void"),
    (Opcode::Invoke, "invoke void %p() to label %end unwind label %end"),
    (Opcode::Add, "add i64 %n, %n"),
    (Opcode::Subtract, "sub i64 %n, %n"),
    (Opcode::Multiply, "mul i64 %n, %n"),
    (Opcode::ShiftLeft, "shl i64 %n, %n"),
    (Opcode::Alloca, "alloca i64"),
    (Opcode::Load, PLAIN_LOAD),
    (Opcode::Store, "store i64 %n, ptr %p"),
    (Opcode::ElementPointer, "getelementptr i8, ptr %p, i64 %n"),
    (Opcode::PointerToInteger, "ptrtoint ptr %p to i64"),
    (Opcode::Compare, "icmp eq i64 %n, %n"),
    (Opcode::Phi, "phi i64 [%n, %end]"),
    (Opcode::Call, PLAIN_CALL),
    (Opcode::Fence, "fence seq_cst"),
    (Opcode::CompareExchange, "cmpxchg ptr %p, i64 %n, i64 %n seq_cst seq_cst"),
    (Opcode::ReadModifyWrite, "atomicrmw add ptr %p, i64 %n seq_cst"),
    (Opcode::Resume, "resume i64 %n"),
];
const PLAIN_LOAD: &str = "load i64, ptr %p";
const PLAIN_CALL: &str = "call void %p()";

/// `None` stands for an access that is not atomic.
const ORDERINGS: [(Option<AtomicOrdering>, &str); 7] = [
    (None, PLAIN_LOAD),
    (Some(AtomicOrdering::Relaxed), "load atomic i64, ptr %p unordered, align 8"),
    (Some(AtomicOrdering::Relaxed), "load atomic i64, ptr %p monotonic, align 8"),
    (Some(AtomicOrdering::Acquire), "fence acquire"),
    (Some(AtomicOrdering::Release), "fence release"),
    (Some(AtomicOrdering::AcqRel), "fence acq_rel"),
    (Some(AtomicOrdering::SeqCst), "fence seq_cst"),
];

const OPERATORS: [(Operator, &str); 11] = [
    (Operator::Swap, "xchg"),
    (Operator::Add, "add"),
    (Operator::Subtract, "sub"),
    (Operator::And, "and"),
    (Operator::Nand, "nand"),
    (Operator::Or, "or"),
    (Operator::Xor, "xor"),
    (Operator::SignedMax, "max"),
    (Operator::SignedMin, "min"),
    (Operator::UnsignedMax, "umax"),
    (Operator::UnsignedMin, "umin"),
];

/// The samples that are not instructions.
const DECLARATIONS: &str = r#"
@weak = weak global {} zeroinitializer
@internal = internal global <2 x i8> zeroinitializer
@initial_exec = external thread_local(initialexec) global i8
declare !dbg !0 void @described()
!llvm.module.flags = !{!3}
!0 = !DISubprogram(name: "name", linkageName: "linkage name", scope: !1, type: !2, spFlags: 0)
!1 = !DINamespace(name: "namespace", scope: null)
!2 = !DISubroutineType(types: !{})
"#;

/// The members of one enum that Causal knows, with their numbers.
pub struct Members<T>(Vec<(c_int, T)>);

impl<T: Copy> Members<T> {
    pub fn get(&self, number: c_int) -> Option<T> {
        self.0.iter().find(|member| member.0 == number).map(|member| member.1)
    }
}

pub struct Numbering {
    pub opcodes: Members<Opcode>,
    pub orderings: Members<Option<AtomicOrdering>>,
    pub operators: Members<Operator>,
    pub no_tail_call: c_int,
    pub guaranteed_tail_call: c_int,
    pub external_linkage: c_int,
    pub weak_linkage: c_int,
    pub internal_linkage: c_int,
    pub initial_exec: c_int,
    pub integer_type: c_int,
    pub pointer_type: c_int,
    pub struct_type: c_int,
    pub vector_type: c_int,
    pub scopes: ScopeNumbering,
}

/// The kinds of scope in debug information, and the positions of a scope's operands.
pub struct ScopeNumbering {
    pub subprogram: c_uint,
    pub namespace: c_uint,
    pub parent: usize,
    pub name: usize,
    pub linkage_name: usize,
}

static NUMBERING: OnceLock<Numbering> = OnceLock::new();

pub fn get() -> &'static Numbering {
    NUMBERING.get().expect("libLLVM is loaded before it is used")
}

/// Reads the numbers, unless that has been done.
pub fn read() -> Result<()> {
    if NUMBERING.get().is_none() {
        _ = NUMBERING.set(Numbering::read()?);
    }
    Ok(())
}

/// The samples are never compiled, so LLVM need not have this backend.
static ANY_PROCESSOR: &Processor = PROCESSORS[0];

impl Numbering {
    fn read() -> Result<Numbering> {
        let version = llvm!(DebugMetadataVersion());
        let flag = format!("!3 = !{{i32 2, !\"Debug Info Version\", i32 {version}}}");
        let module = Module::from_text(ANY_PROCESSOR, &(DECLARATIONS.to_owned() + &flag))?;
        let variable = |name| module.variable(name).expect("the sample declares it").raw;
        let type_of = |name| llvm!(GetTypeKind(llvm!(GlobalGetValueType(variable(name)))));
        let updates = OPERATORS
            .map(|(operator, name)| (operator, format!("atomicrmw {name} ptr %p, i64 %n seq_cst")));
        let calls = [((), PLAIN_CALL), ((), "musttail call void %p()")];
        let calls = members(&calls, |call| llvm!(GetTailCallKind(call)))?;
        Ok(Numbering {
            opcodes: members(&OPCODES, |sample| llvm!(GetInstructionOpcode(sample)))?,
            orderings: members(&ORDERINGS, |sample| llvm!(GetOrdering(sample)))?,
            operators: members(&updates, |sample| llvm!(GetAtomicRMWBinOp(sample)))?,
            no_tail_call: calls.0[0].0,
            guaranteed_tail_call: calls.0[1].0,
            external_linkage: llvm!(GetLinkage(variable("initial_exec"))),
            weak_linkage: llvm!(GetLinkage(variable("weak"))),
            internal_linkage: llvm!(GetLinkage(variable("internal"))),
            initial_exec: llvm!(GetThreadLocalMode(variable("initial_exec"))),
            integer_type: llvm!(GetTypeKind(module.integer(8).raw)),
            pointer_type: llvm!(GetTypeKind(module.pointer().raw)),
            struct_type: type_of("weak"),
            vector_type: type_of("internal"),
            scopes: ScopeNumbering::read(&module)
                .context("its debug information has a form that Causal does not know")?,
        })
    }
}

/// Parses each sample instruction, and asks for its number. The module is never verified.
fn members<T: Copy>(
    samples: &[(T, impl AsRef<str>)],
    number_of: impl Fn(Ref) -> c_int,
) -> Result<Members<T>> {
    let mut text = String::new();
    for (index, (_, sample)) in samples.iter().enumerate() {
        let body = format!("{}\nunreachable\nend: unreachable", sample.as_ref());
        writeln!(text, "define void @sample{index}{PARAMETERS} {{\n{body}\n}}")?;
    }
    let (module, mut members) = (Module::from_text(ANY_PROCESSOR, &text)?, Members(Vec::new()));
    for (function, (member, sample)) in module.functions().zip(samples) {
        let number = number_of(llvm!(GetFirstInstruction(llvm!(GetFirstBasicBlock(function.raw)))));
        ensure!(members.get(number).is_none(), "it has no number for `{}`", sample.as_ref());
        members.0.push((number, *member));
    }
    Ok(members)
}

impl ScopeNumbering {
    fn read(module: &Module) -> Option<ScopeNumbering> {
        let function = present(llvm!(GetSubprogram(module.functions().next()?.raw)))?;
        let position = |node, text: &str| {
            operands(module, node).iter().position(|&it| string(it) == Some(text.as_bytes()))
        };
        let name = position(function, "name")?;
        // Every kind of scope must keep its name where a function does.
        let (parent, namespace) =
            operands(module, function).into_iter().enumerate().find_map(|(index, operand)| {
                let is_node = !operand.is_null() && string(operand).is_none();
                let node = is_node.then(|| llvm!(ValueAsMetadata(operand)))?;
                (position(node, "namespace") == Some(name)).then_some((index, node))
            })?;
        Some(ScopeNumbering {
            subprogram: llvm!(GetMetadataKind(function)),
            namespace: llvm!(GetMetadataKind(namespace)),
            parent,
            name,
            linkage_name: position(function, "linkage name")?,
        })
    }
}

//! Loads libLLVM and declares its functions, with the signatures of `llvm-c/*.h`.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::sync::{Once, OnceLock};

use anyhow::{Context, Result};
use libloading::Library;

use crate::whole::processor::PROCESSORS;

/// Any of LLVM's opaque references.
pub type Ref = *mut c_void;
type Text = *const c_char;
type Bool = c_int;
pub type DiagnosticHandler = extern "C" fn(diagnostic: Ref, state: *mut c_void);

/// Declares the functions. `New | Old(...)` falls back on an older function with the same signature.
macro_rules! declare {
    ($($name:ident $(| $older:ident)? ($($parameter:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case)]
        pub struct Api {
            $(pub $name: unsafe extern "C" fn($($parameter),*) $(-> $result)?,)*
            library: Library,
        }

        impl Api {
            fn new(library: Library) -> Result<Self> {
                Ok(Api {
                    // SAFETY: the type is the C API's signature, and the library is never unloaded.
                    $($name: unsafe { find(&library, &[stringify!($name) $(, stringify!($older))?]) }?,)*
                    library,
                })
            }
        }
    };
}

/// The first of `names` that the library has, with the prefix `LLVM`.
///
/// # Safety
/// `F` is the function's type, and the result does not outlive the library.
unsafe fn find<F: Copy>(library: &Library, names: &[&str]) -> Result<F> {
    // SAFETY: the caller vouches for the type.
    let lookup = |name| unsafe { library.get::<F>(format!("LLVM{name}")) }.ok().map(|found| *found);
    names.iter().find_map(lookup).with_context(|| format!("it has no function `LLVM{}`", names[0]))
}

/// Calls a function of the C API.
macro_rules! llvm {
    ($name:ident($($argument:expr),* $(,)?)) => {{
        let function = super::api::get().$name;
        #[allow(unused_unsafe, reason = "one call may be an argument of another")]
        // SAFETY: by this folder's rule, handles are live and of the kind the function expects.
        let result = unsafe { function($($argument),*) };
        result
    }};
}
pub(super) use llvm;

declare! {
    ParseCommandLineOptions(c_int, *const Text, Text);
    GetVersion(*mut c_uint, *mut c_uint, *mut c_uint);
    DisposeMessage(*mut c_char); GetErrorMessage(Ref) -> *mut c_char;

    ContextCreate() -> Ref; ContextDispose(Ref); ContextSetDiscardValueNames(Ref, Bool);
    CreateMemoryBufferWithMemoryRange(*const u8, usize, Text, Bool) -> Ref;
    GetBufferStart(Ref) -> *const u8; GetBufferSize(Ref) -> usize; DisposeMemoryBuffer(Ref);
    ParseBitcodeInContext2(Ref, Ref, *mut Ref) -> Bool;
    ParseIRInContext2 | ParseIRInContext(Ref, Ref, *mut Ref, *mut *mut c_char) -> Bool;
    ContextSetDiagnosticHandler(Ref, Option<DiagnosticHandler>, *mut c_void);
    GetDiagInfoDescription(Ref) -> *mut c_char; DebugMetadataVersion() -> c_uint;
    ModuleCreateWithNameInContext(Text, Ref) -> Ref;
    VerifyModule(Ref, c_int, *mut *mut c_char) -> Bool;
    GetModuleDataLayout(Ref) -> Ref; GetTarget(Ref) -> Text;

    GetTargetFromTriple(Text, *mut Ref, *mut *mut c_char) -> Bool;
    CreateTargetMachine(Ref, Text, Text, Text, c_int, c_int, c_int) -> Ref;
    DisposeTargetMachine(Ref);
    TargetMachineEmitToMemoryBuffer(Ref, Ref, c_int, *mut *mut c_char, *mut Ref) -> Bool;
    CreatePassBuilderOptions() -> Ref; DisposePassBuilderOptions(Ref);
    PassBuilderOptionsSetLoopVectorization(Ref, Bool);
    PassBuilderOptionsSetLoopInterleaving(Ref, Bool); PassBuilderOptionsSetLoopUnrolling(Ref, Bool);
    PassBuilderOptionsSetSLPVectorization(Ref, Bool);
    RunPasses(Ref, Text, Ref, Ref) -> Ref;

    IntTypeInContext(Ref, c_uint) -> Ref; PointerTypeInContext(Ref, c_uint) -> Ref;
    VoidTypeInContext(Ref) -> Ref; ArrayType2(Ref, u64) -> Ref;
    StructTypeInContext(Ref, *const Ref, c_uint, Bool) -> Ref;
    FunctionType(Ref, *const Ref, c_uint, Bool) -> Ref;
    StructGetTypeAtIndex(Ref, c_uint) -> Ref;
    TypeOf(Ref) -> Ref; GetTypeKind(Ref) -> c_int; StoreSizeOfType(Ref, Ref) -> u64;
    GetVectorSize(Ref) -> c_uint; GetElementType(Ref) -> Ref;

    GetFirstFunction(Ref) -> Ref; GetNextFunction(Ref) -> Ref; GetNamedFunction(Ref, Text) -> Ref;
    GetFirstGlobal(Ref) -> Ref; GetNextGlobal(Ref) -> Ref; GetNamedGlobal(Ref, Text) -> Ref;
    GetFirstGlobalAlias(Ref) -> Ref; GetNextGlobalAlias(Ref) -> Ref;
    AddFunction(Ref, Text, Ref) -> Ref; AddGlobal(Ref, Ref, Text) -> Ref;
    GetValueName2(Ref, *mut usize) -> *const u8; SetValueName2(Ref, *const u8, usize);
    IsAFunction(Ref) -> Ref; IsAGlobalVariable(Ref) -> Ref;
    IsAGlobalValue(Ref) -> Ref; IsAInstruction(Ref) -> Ref; IsAInlineAsm(Ref) -> Ref;
    IsAConstantExpr(Ref) -> Ref; IsAConstantInt(Ref) -> Ref; IsAConstantDataArray(Ref) -> Ref;
    IsAConstantAggregateZero(Ref) -> Ref; IsDeclaration(Ref) -> Bool;
    GlobalGetValueType(Ref) -> Ref; GetLinkage(Ref) -> c_int; GetThreadLocalMode(Ref) -> c_int;
    SetLinkage(Ref, c_int); GetSection(Ref) -> Text; SetSection(Ref, Text);
    SetAlignment(Ref, c_uint); GetInitializer(Ref) -> Ref; SetInitializer(Ref, Ref);
    IsGlobalConstant(Ref) -> Bool; SetGlobalConstant(Ref, Bool);
    IsThreadLocal(Ref) -> Bool; SetThreadLocalMode(Ref, c_int);
    GetEnumAttributeKindForName(*const u8, usize) -> c_uint;
    CreateEnumAttribute(Ref, c_uint, u64) -> Ref; AddAttributeAtIndex(Ref, c_uint, Ref);
    GetEnumAttributeAtIndex(Ref, c_uint, c_uint) -> Ref;
    RemoveEnumAttributeAtIndex(Ref, c_uint, c_uint);
    CountParams(Ref) -> c_uint; GetParam(Ref, c_uint) -> Ref;

    ConstInt(Ref, u64, Bool) -> Ref; ConstIntGetZExtValue(Ref) -> u64; GetPoison(Ref) -> Ref;
    ConstStringInContext2(Ref, *const u8, usize, Bool) -> Ref; GetConstOpcode(Ref) -> c_int;

    GetFirstBasicBlock(Ref) -> Ref; GetNextBasicBlock(Ref) -> Ref; BasicBlockAsValue(Ref) -> Ref;
    GetFirstInstruction(Ref) -> Ref; GetNextInstruction(Ref) -> Ref;
    GetInstructionOpcode(Ref) -> c_int; InstructionEraseFromParent(Ref);
    GetNumOperands(Ref) -> c_int; GetOperand(Ref, c_uint) -> Ref; ReplaceAllUsesWith(Ref, Ref);
    GetFirstUse(Ref) -> Ref; GetNextUse(Ref) -> Ref; GetUser(Ref) -> Ref;
    GetInstructionParent(Ref) -> Ref; GetNumSuccessors(Ref) -> c_uint; GetSuccessor(Ref, c_uint) -> Ref;
    CountIncoming(Ref) -> c_uint; GetIncomingBlock(Ref, c_uint) -> Ref;
    GetGEPSourceElementType(Ref) -> Ref; ABISizeOfType(Ref, Ref) -> u64;
    GetCalledValue(Ref) -> Ref; GetNumArgOperands(Ref) -> c_uint;
    GetTailCallKind(Ref) -> c_int; SetTailCallKind(Ref, c_int);
    GetInlineAsmAsmString(Ref, *mut usize) -> *const u8;
    GetInlineAsmConstraintString(Ref, *mut usize) -> *const u8;
    GetOrdering(Ref) -> c_int; GetVolatile(Ref) -> Bool; GetWeak(Ref) -> Bool;
    GetAtomicRMWBinOp(Ref) -> c_int; IsAtomicSingleThread(Ref) -> Bool;
    GetCmpXchgSuccessOrdering(Ref) -> c_int; GetCmpXchgFailureOrdering(Ref) -> c_int;
    GetMDKindIDInContext(Ref, *const u8, c_uint) -> c_uint; GetMetadata(Ref, c_uint) -> Ref;

    CreateBuilderInContext(Ref) -> Ref; DisposeBuilder(Ref); PositionBuilderBefore(Ref, Ref);
    BuildCall2(Ref, Ref, Ref, *const Ref, c_uint, Text) -> Ref; BuildAlloca(Ref, Ref, Text) -> Ref;
    BuildInvoke2(Ref, Ref, Ref, *const Ref, c_uint, Ref, Ref, Text) -> Ref;
    BuildLoad2(Ref, Ref, Ref, Text) -> Ref; BuildStore(Ref, Ref, Ref) -> Ref;
    BuildGEP2(Ref, Ref, Ref, *const Ref, c_uint, Text) -> Ref;
    BuildAnd(Ref, Ref, Ref, Text) -> Ref; BuildLShr(Ref, Ref, Ref, Text) -> Ref;
    GetCallSiteEnumAttribute(Ref, c_uint, c_uint) -> Ref; GetTypeAttributeValue(Ref) -> Ref;
    AddCallSiteAttribute(Ref, c_uint, Ref);
    BuildAdd(Ref, Ref, Ref, Text) -> Ref; BuildMul(Ref, Ref, Ref, Text) -> Ref;
    BuildSub(Ref, Ref, Ref, Text) -> Ref;
    BuildIntCast2(Ref, Ref, Ref, Bool, Text) -> Ref; BuildBitCast(Ref, Ref, Ref, Text) -> Ref;
    BuildPtrToInt(Ref, Ref, Ref, Text) -> Ref; BuildIntToPtr(Ref, Ref, Ref, Text) -> Ref;
    BuildExtractValue(Ref, Ref, c_uint, Text) -> Ref;
    BuildInsertValue(Ref, Ref, Ref, c_uint, Text) -> Ref;
    BuildExtractElement(Ref, Ref, Ref, Text) -> Ref;
    InsertBasicBlockInContext(Ref, Ref, Text) -> Ref; PositionBuilderAtEnd(Ref, Ref);
    InstructionRemoveFromParent(Ref); InsertIntoBuilder(Ref, Ref); SetSuccessor(Ref, c_uint, Ref);
    BuildBr(Ref, Ref) -> Ref;
    BuildRet(Ref, Ref) -> Ref; BuildCondBr(Ref, Ref, Ref, Ref) -> Ref;
    GetLastInstruction(Ref) -> Ref; GetAllocatedType(Ref) -> Ref; IsALandingPadInst(Ref) -> Ref;

    InstructionGetDebugLoc(Ref) -> Ref; InstructionSetDebugLoc(Ref, Ref);
    GetSubprogram(Ref) -> Ref;
    DILocationGetLine(Ref) -> c_uint; DILocationGetColumn(Ref) -> c_uint;
    DILocationGetScope(Ref) -> Ref; DILocationGetInlinedAt(Ref) -> Ref;
    DIScopeGetFile(Ref) -> Ref; GetMetadataKind(Ref) -> c_uint;
    DIFileGetDirectory(Ref, *mut c_uint) -> *const u8;
    DIFileGetFilename(Ref, *mut c_uint) -> *const u8;
    MetadataAsValue(Ref, Ref) -> Ref; ValueAsMetadata(Ref) -> Ref;
    GetMDNodeNumOperands(Ref) -> c_uint; GetMDNodeOperands(Ref, *mut Ref);
    GetMDString(Ref, *mut c_uint) -> *const u8;
}

static API: OnceLock<Api> = OnceLock::new();

/// Loads the library and then calls `configure`, both once in a process.
pub fn load(path: &Path, configure: fn()) -> Result<()> {
    static INITIALISED: Once = Once::new();
    if API.get().is_none() {
        // SAFETY: rustc loads this library too, or the user has named it as a libLLVM.
        _ = API.set(Api::new(unsafe { Library::new(path) }?)?);
    }
    INITIALISED.call_once(|| {
        // A library may lack a backend, which is an error only once a module needs it.
        for backend in PROCESSORS.map(|it| it.backend) {
            for part in ["TargetInfo", "Target", "TargetMC", "AsmPrinter", "AsmParser"] {
                // SAFETY: these functions take no arguments, and the library is never unloaded.
                let initialise = unsafe {
                    find::<extern "C" fn()>(
                        &get().library,
                        &[&format!("Initialize{backend}{part}")],
                    )
                };
                initialise.into_iter().for_each(|initialise| initialise());
            }
        }
        configure();
    });
    Ok(())
}

pub fn get() -> &'static Api {
    API.get().expect("libLLVM is loaded before it is used")
}

pub fn major_version() -> u32 {
    let (mut major, mut minor, mut patch) = (0, 0, 0);
    llvm!(GetVersion(&mut major, &mut minor, &mut patch));
    major
}

/// Turns the null with which LLVM says that it has nothing into `None`.
pub fn present(raw: Ref) -> Option<Ref> {
    (!raw.is_null()).then_some(raw)
}

/// Borrows a string that LLVM returned with its length; a null one is empty.
pub fn bytes<'m>(start: *const u8, length: usize) -> &'m [u8] {
    match start.is_null() {
        true => &[],
        // SAFETY: LLVM's strings live as long as their owner, whose lifetime the callers give.
        false => unsafe { std::slice::from_raw_parts(start, length) },
    }
}

/// Copies and frees a message that LLVM allocated.
pub fn take_message(message: *mut c_char) -> String {
    if message.is_null() {
        return String::new();
    }
    // SAFETY: LLVM's messages end with a NUL.
    let text = unsafe { CStr::from_ptr(message) }.to_string_lossy().into_owned();
    llvm!(DisposeMessage(message));
    text
}

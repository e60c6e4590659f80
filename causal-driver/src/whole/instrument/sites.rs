//! Builds a module's table of source locations.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;

use causal_hooks::abi::{Role, SiteRecord};

use crate::whole::llvm::{Builder, Location, Module, Scope, Value};

/// A scope's offsets in the table, and the role of its code.
#[derive(Clone, Copy)]
struct Names {
    function: usize,
    file: usize,
    role: Role,
}

pub struct SiteTable<'m> {
    module: &'m Module,
    /// Stands for the table until its contents are known.
    placeholder: Value<'m>,
    bytes: Vec<u8>,
    strings: HashMap<Vec<u8>, usize>,
    scopes: HashMap<usize, Names>,
    records: HashMap<(Option<usize>, bool), usize>,
}

impl<'m> SiteTable<'m> {
    pub fn new(module: &'m Module) -> Self {
        let placeholder = module.add_bytes("causal.placeholder", &[]);
        placeholder.make_internal();
        SiteTable {
            module,
            placeholder,
            bytes: Vec::new(),
            strings: HashMap::new(),
            scopes: HashMap::new(),
            records: HashMap::new(),
        }
    }

    /// The address of the record for `location`, as a constant.
    pub fn address(
        &mut self,
        builder: &Builder<'m>,
        location: Option<Location<'m>>,
        volatile: bool,
    ) -> Value<'m> {
        builder.offset(self.placeholder, self.record(location, volatile))
    }

    pub fn finish(self) {
        let table = self.module.add_bytes("causal.sites", &self.bytes);
        table.make_internal();
        self.placeholder.replace_uses_with(table);
    }

    fn record(&mut self, location: Option<Location<'m>>, volatile: bool) -> usize {
        let key = (location.map(Location::id), volatile);
        if let Some(&offset) = self.records.get(&key) {
            return offset;
        }
        let outer = location.and_then(Location::inlined_at).map(|at| self.record(Some(at), false));
        let names = match location {
            Some(location) => self.names(location.scope()),
            None => {
                Names { function: self.string(b"\0"), file: self.string(b""), role: Role::Core }
            }
        };
        let role = if volatile { Role::Volatile } else { self.role(location) };
        let offset = self.bytes.len().next_multiple_of(align_of::<SiteRecord>());
        let back = |to: usize| u32::try_from(offset - to).expect("a table is under 4 GiB");
        let record = SiteRecord {
            inlined_at: outer.map_or(0, back),
            function: back(names.function),
            file: back(names.file),
            line: location.map_or(0, Location::line),
            column: location.map_or(0, |location| location.column().try_into().unwrap_or(0)),
            role: role as u8,
            magic: SiteRecord::MAGIC,
        };
        self.bytes.resize(offset, 0);
        self.bytes.extend(record.to_bytes());
        self.records.insert(key, offset);
        offset
    }

    /// That of the innermost function outside `core`.
    fn role(&mut self, location: Option<Location<'m>>) -> Role {
        let chain = std::iter::successors(location, |at| at.inlined_at());
        let mut roles = chain.map(|at| self.names(at.scope()).role);
        roles.find(|&role| role != Role::Core).unwrap_or(Role::Core)
    }

    fn names(&mut self, scope: Scope<'m>) -> Names {
        if let Some(&names) = self.scopes.get(&scope.id()) {
            return names;
        }
        let function = self.string(&[scope.crate_name(), scope.function_name()].join(&0));
        let file = self.string(scope.file().as_os_str().as_bytes());
        let names = Names { function, file, role: role_of(scope) };
        self.scopes.insert(scope.id(), names);
        names
    }

    fn string(&mut self, text: &[u8]) -> usize {
        *self.strings.entry(text.to_vec()).or_insert_with(|| {
            let offset = self.bytes.len();
            self.bytes.extend(text.iter().chain([&0]));
            offset
        })
    }
}

fn role_of(scope: Scope<'_>) -> Role {
    let is_in = |lock: &str| scope.file().ends_with(format!("sys/sync/{lock}/futex.rs"));
    match scope.crate_name() {
        b"core" => Role::Core,
        b"std" if is_in("mutex") => Role::Mutex,
        // That function counts wakeups in a word of their own.
        b"std"
            if is_in("rwlock")
                && !scope.function_name().windows(11).any(|it| it == b"wake_writer") =>
        {
            Role::RwLock
        }
        _ => Role::Ordinary,
    }
}

//! Builds a module's table of source locations.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;

use causal_hooks::abi::{Role, STD_CRATES, SiteRecord};

use super::std_names;
use crate::whole::llvm::{Builder, Location, Module, Scope, Value};

/// A scope's offsets in the table, and the role of its code.
#[derive(Clone, Copy)]
struct Names {
    function: usize,
    file: usize,
    role: Role,
    is_std: bool,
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

    /// The address of a C string, as a constant.
    pub fn text(&mut self, builder: &Builder<'m>, text: &str) -> Value<'m> {
        builder.offset(self.placeholder, self.string(text.as_bytes()))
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
            None => Names {
                function: self.string(b"\0"),
                file: self.string(b""),
                role: Role::Core,
                is_std: true,
            },
        };
        let role = if volatile { Role::Volatile } else { self.role(location) };
        let is_std = std::iter::successors(location, |at| at.inlined_at())
            .all(|at| self.names(at.scope()).is_std);
        let offset = self.bytes.len().next_multiple_of(align_of::<SiteRecord>());
        let back = |to: usize| u32::try_from(offset - to).expect("a table is under 4 GiB");
        let record = SiteRecord {
            inlined_at: outer.map_or(0, back),
            function: back(names.function),
            file: back(names.file),
            line: location.map_or(0, Location::line),
            column: location.map_or(0, |location| location.column().try_into().unwrap_or(0)),
            role: role as u8 | if is_std { SiteRecord::IN_STD } else { 0 },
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
        let names = Names {
            function,
            file,
            role: std_names::role(scope),
            is_std: STD_CRATES.iter().any(|it| it.as_bytes() == scope.crate_name()),
        };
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

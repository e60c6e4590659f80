//! Builds a module's table of source locations.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;

use causal_hooks::abi::{AsyncRole, FrameFlags, SiteRecord};

use super::adapters;
use super::operations::{Recogniser, UNPLACED};
use crate::whole::llvm::{Builder, Location, Module, Scope, Value};

/// A scope's offsets in the table, and its role.
#[derive(Clone, Copy)]
struct Names {
    function: usize,
    file: usize,
    role: Option<AsyncRole>,
}

pub struct SiteTable<'m> {
    module: &'m Module,
    /// A symbol that stands for the table until its contents are known.
    placeholder: Value<'m>,
    pub recogniser: Recogniser,
    bytes: Vec<u8>,
    strings: HashMap<Vec<u8>, usize>,
    scopes: HashMap<usize, Names>,
    records: HashMap<(Option<usize>, FrameFlags), usize>,
}

impl<'m> SiteTable<'m> {
    pub fn new(module: &'m Module, recogniser: Recogniser) -> Self {
        let placeholder = module.add_bytes("causal.placeholder", &[]);
        placeholder.make_internal();
        SiteTable {
            module,
            placeholder,
            recogniser,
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
        flags: FrameFlags,
    ) -> Value<'m> {
        builder.offset(self.placeholder, self.record(location, flags))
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

    fn record(&mut self, location: Option<Location<'m>>, flags: FrameFlags) -> usize {
        let key = (location.map(Location::id), flags);
        if let Some(&offset) = self.records.get(&key) {
            return offset;
        }
        let inlined_at = location.and_then(Location::inlined_at);
        let outer = inlined_at.map(|at| self.record(Some(at), FrameFlags::NONE));
        let (names, frame) = match location.map(Location::scope) {
            Some(scope) => (self.names(scope), self.recogniser.frame(scope)),
            None => (
                Names { function: self.string(b"\0"), file: self.string(b""), role: None },
                UNPLACED,
            ),
        };
        let offset = self.bytes.len().next_multiple_of(align_of::<SiteRecord>());
        let back = |to: usize| u32::try_from(offset - to).expect("a table is under 4 GiB");
        let record = SiteRecord {
            inlined_at: outer.map_or(0, back),
            function: back(names.function),
            file: back(names.file),
            line: location.map_or(0, Location::line),
            column: location.map_or(0, |location| location.column().try_into().unwrap_or(0)),
            operation: frame
                .operation
                .map(|it| it as u8)
                .or(names.role.map(|it| it as u8))
                .unwrap_or(SiteRecord::NO_OPERATION),
            flags: frame.flags.with(flags),
        };
        self.bytes.resize(offset, 0);
        self.bytes.extend(record.to_bytes());
        self.records.insert(key, offset);
        offset
    }

    fn names(&mut self, scope: Scope<'m>) -> Names {
        if let Some(&names) = self.scopes.get(&scope.id()) {
            return names;
        }
        let function = self.string(&[scope.crate_name(), scope.function_name()].join(&0));
        let file = self.string(scope.file().as_os_str().as_bytes());
        let names = Names { function, file, role: adapters::role(scope) };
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

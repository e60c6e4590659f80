//! Writes the callbacks of one function, and the few stores that keep its call stack.
//!
//! ```text
//! entry:        caller = top; activation.caller = caller; base = caller.hash * MULTIPLIER
//! each access:  callback(address, site, caller)
//! each call:    activation.site = site; activation.hash = base + site; top = &activation
//! each exit:    top = caller
//! ```
//!
//! Nothing depends on what a callee left in `top`, so unwinding needs no landing pad of ours. A
//! function that calls nothing has no activation, and one that also touches nothing has no code.

use std::mem::offset_of;

use causal_hooks::abi::{Activation, FrameFlags, PATH_MULTIPLIER, TOP_ACTIVATION};

use super::operations::Recogniser;
use super::sites::SiteTable;
use crate::whole::llvm::{Builder, Location, Module, Type, Value};

#[derive(Clone, Copy)]
struct OwnActivation<'m> {
    address: Value<'m>,
    base: Value<'m>,
}

pub struct Emitter<'m, 't> {
    pub module: &'m Module,
    pub function: Value<'m>,
    pub builder: Builder<'m>,
    sites: &'t mut SiteTable<'m>,
    caller: Option<Value<'m>>,
    activation: Option<OwnActivation<'m>>,
    location: Option<Location<'m>>,
}

impl<'m, 't> Emitter<'m, 't> {
    pub fn new(module: &'m Module, function: Value<'m>, sites: &'t mut SiteTable<'m>) -> Self {
        let builder = Builder::new(module);
        Emitter { module, function, builder, sites, caller: None, activation: None, location: None }
    }

    /// Writes the entry code before the function's first instruction.
    pub fn enter(&mut self, first: Value<'m>, makes_calls: bool) {
        let (module, builder) = (self.module, &self.builder);
        builder.move_before(first);
        let caller = builder.load(module.pointer(), module.thread_local(TOP_ACTIVATION));
        self.caller = Some(caller);
        if makes_calls {
            let word = module.integer(64);
            let address = builder.alloca(word.array(size_of::<Activation>() as u64 / 8));
            builder.store(caller, builder.offset(address, offset_of!(Activation, caller)));
            let hash = builder.load(word, builder.offset(caller, offset_of!(Activation, hash)));
            let base = builder.multiply(hash, module.word(PATH_MULTIPLIER));
            self.activation = Some(OwnActivation { address, base });
        }
    }

    /// Adds a local variable to the function.
    pub fn local(&self, ty: Type<'m>) -> Value<'m> {
        self.at_entry().alloca(ty)
    }

    /// Adds a local variable, which holds `initial` from the function's entry.
    pub fn variable(&self, initial: Value<'m>) -> Value<'m> {
        let variable = self.local(initial.ty());
        self.at_entry().store(initial, variable);
        variable
    }

    fn at_entry(&self) -> Builder<'m> {
        let builder = Builder::new(self.module);
        builder.move_before(self.caller.expect("the entry code is written first"));
        builder
    }

    /// What is written next goes before `instruction`, and is reported as being at `location`.
    pub fn move_before(&mut self, instruction: Value<'m>, location: Option<Location<'m>>) {
        self.builder.move_before(instruction);
        self.location = location;
    }

    /// Calls `__causal_<name>(arguments.., site, caller)`, and returns its result.
    pub fn callback(&mut self, name: &str, result: Type<'m>, arguments: &[Value<'m>]) -> Value<'m> {
        self.callback_with(FrameFlags::NONE, name, result, arguments)
    }

    /// Makes a callback that returns nothing.
    pub fn notify(&mut self, name: &str, arguments: &[Value<'m>]) {
        self.callback(name, self.module.void(), arguments);
    }

    /// Makes a callback whose site has `flags`.
    pub fn callback_with(
        &mut self,
        flags: FrameFlags,
        name: &str,
        result: Type<'m>,
        arguments: &[Value<'m>],
    ) -> Value<'m> {
        let site = self.sites.address(&self.builder, self.location, flags);
        let caller = self.caller.expect("the entry code is written first");
        let arguments = [arguments, &[site, caller]].concat();
        self.builder.call(&format!("__causal_{name}"), result, &arguments)
    }

    pub fn recogniser(&mut self) -> &mut Recogniser {
        &mut self.sites.recogniser
    }

    pub fn text(&mut self, text: &str) -> Value<'m> {
        self.sites.text(&self.builder, text)
    }

    pub fn before_call(&mut self) {
        let Some(OwnActivation { address, base }) = self.activation else { return };
        let builder = &self.builder;
        let site = self.sites.address(builder, self.location, FrameFlags::NONE);
        builder.store(site, builder.offset(address, offset_of!(Activation, site)));
        let hash = builder.add(base, builder.to_word(site));
        builder.store(hash, builder.offset(address, offset_of!(Activation, hash)));
        builder.store(address, self.module.thread_local(TOP_ACTIVATION));
    }

    pub fn before_exit(&self) {
        if let (Some(caller), Some(_)) = (self.caller, self.activation) {
            self.builder.store(caller, self.module.thread_local(TOP_ACTIVATION));
        }
    }
}

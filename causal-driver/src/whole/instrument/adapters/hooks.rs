//! Adds calls of the runtime to the entry and the exits of one function.

use causal_hooks::abi::TaskAddress;

use crate::whole::llvm::{Builder, Instruction, Location, Module, Type, Value};

pub struct Hooks<'m> {
    pub module: &'m Module,
    pub function: Value<'m>,
    pub builder: Builder<'m>,
    /// The function's instructions as they were, block by block.
    pub blocks: Vec<Vec<Value<'m>>>,
}

impl<'m> Hooks<'m> {
    pub fn new(module: &'m Module, function: Value<'m>) -> Hooks<'m> {
        Hooks { module, function, builder: Builder::new(module), blocks: function.blocks() }
    }

    pub fn instructions(&self) -> impl Iterator<Item = Value<'m>> {
        self.blocks.iter().flatten().copied()
    }

    /// The function's first line.
    pub fn location(&self) -> Option<Location<'m>> {
        let own = self.instructions().filter_map(|it| it.location()?.chain().last());
        own.filter(|it| it.line() != 0).min_by_key(|it| it.line())
    }

    pub fn parameters(&self) -> Vec<Value<'m>> {
        (0..).map_while(|index| self.function.parameter(index)).collect()
    }

    /// Whether the function has this signature. A `p` is a pointer, a `b` a boolean, and an `i` any other integer.
    /// The result comes last, with `-` for none.
    pub fn has_signature(&self, signature: &str) -> bool {
        let letter = |ty: Type<'_>| match ty {
            _ if ty.is_pointer() => 'p',
            _ if ty.is_boolean() => 'b',
            _ if ty.is_integer() && ty.size() <= 8 => 'i',
            _ => '?',
        };
        let result = self.result_type().map_or('-', letter);
        self.parameters().iter().map(|it| letter(it.ty())).chain([result]).eq(signature.chars())
    }

    fn result_type(&self) -> Option<Type<'m>> {
        self.instructions().find_map(|it| match it.classify() {
            Instruction::Return(result) => result.map(Value::ty),
            _ => None,
        })
    }

    /// Calls `__causal_<name>` where the builder stands, with each argument as a word.
    pub fn call(
        &self,
        name: &str,
        result: Type<'m>,
        arguments: &[Value<'m>],
        at: Option<Location<'m>>,
    ) -> Value<'m> {
        let words = Vec::from_iter(arguments.iter().map(|&it| self.builder.to_word(it)));
        let call = self.builder.call(&format!("__causal_{name}"), result, &words);
        at.or_else(|| self.location()).inspect(|&at| call.set_location(at));
        call
    }

    pub fn notify_before(&self, instruction: Value<'m>, name: &str, arguments: &[Value<'m>]) {
        self.builder.move_before(instruction);
        self.call(
            name,
            self.module.void(),
            arguments,
            instruction.location().filter(|it| it.line() != 0),
        );
    }

    /// Passes the parameters with these `indices` to `name` as the function begins.
    pub fn on_entry(&self, name: &str, indices: &[usize]) {
        let first = self.instructions().find(|it| !it.is_alloca()).expect("a block has an end");
        let parameters = self.parameters();
        self.notify_before(first, name, &Vec::from_iter(indices.iter().map(|&it| parameters[it])));
    }

    /// Passes the parameters with these `indices`, and then the result, to `name` as the function returns.
    pub fn on_return(&self, name: &str, indices: &[usize]) {
        let parameters = self.parameters();
        for instruction in self.instructions() {
            if let Instruction::Return(result) = instruction.classify() {
                let arguments = indices.iter().map(|&it| parameters[it]).chain(result);
                self.notify_before(instruction, name, &Vec::from_iter(arguments));
            }
        }
    }

    /// Makes the function return what the runtime picks below its one parameter, if the runtime picks.
    pub fn replace_random_number(&self) {
        let (module, builder, limit) = (self.module, &self.builder, self.parameters()[0]);
        let picked = builder.return_early_if(self.function, || {
            let picked = self.call("pick_branch", module.integer(64), &[limit], None);
            (builder.word_as(builder.bit(picked, 32), module.integer(1)), picked)
        });
        let number = builder.to_word(builder.word_as(picked, module.integer(32)));
        builder.ret(builder.word_as(number, limit.ty()));
    }

    /// Treats the function as one poll of the task at its first parameter. It returns true to say that it is still pending,
    /// and `requeue` puts it back in its queue unless there is a `context` to wake it by.
    pub fn poll_task(&self, kind: TaskAddress, context: Option<Value<'m>>, requeue: impl FnOnce()) {
        let (module, builder, task) = (self.module, &self.builder, self.parameters()[0]);
        let outer = builder.return_early_if(self.function, || {
            let outer = self.call(
                "begin_poll",
                module.integer(64),
                &[task, module.word(kind as u64)],
                None,
            );
            let context = context.unwrap_or(module.word(0));
            (self.call("holds_back", module.integer(1), &[outer, context], None), outer)
        });
        let pending = module.integer(1).constant(1);
        self.call("end_poll", module.void(), &[outer, task, pending], None);
        requeue();
        builder.ret(pending);
        for instruction in self.instructions() {
            let may_go_on = match instruction.classify() {
                // Without a context, the result says whether the task has been queued again.
                Instruction::Return(result) => {
                    result.filter(|_| context.is_some()).unwrap_or(pending)
                }
                Instruction::Resume => module.word(0),
                _ => continue,
            };
            self.notify_before(instruction, "end_poll", &[outer, task, may_go_on]);
        }
    }
}

//! Marks the loops whose syntax shows that an iteration can change nothing but a few variables.
//!
//! ```text
//! while x.load(o) != old { old = .. }
//! { enter_loop(HERE); loop { loop_head(HERE, &[hash(&old)]); if own(x.load(o)) != old { old = .. } else { break } } }
//! ```
//!
//! An exhaustive search then leaves out an iteration that changed nothing. The macro sees no types, so `own` checks as
//! the loop runs that each call was the operation of std's that its name suggests. Any other loop stays as it is.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Ident, Stmt};

use super::rewriter::Rewriter;
use crate::emit::{self, generate, Private};
use crate::syntax::{self, is_in};

/// Methods and functions of std's whose effects are steps.
const OPERATIONS: &str = "load swap compare_exchange compare_exchange_weak fetch_add fetch_sub fetch_or \
    fetch_and fetch_max fetch_min lock try_lock read try_read write try_write wait wait_timeout try_recv \
    recv_timeout is_finished is_completed is_poisoned get yield_now spin_loop sleep park park_timeout \
    fence strong_count weak_count";
/// Methods and functions of std's that change nothing.
const OBSERVERS: &str = "is_empty len is_none is_some is_ok is_err is_null timed_out unwrap expect ok err \
    then_some min max checked_add checked_sub wrapping_add wrapping_sub saturating_add saturating_sub \
    null null_mut drop from_secs from_millis from_micros from_nanos";
/// Methods that operators, `?` and the end of a scope call.
const IMPLICIT: &str =
    "eq ne lt le gt ge partial_cmp cmp add sub mul div rem bitand bitor bitxor shl shr neg \
    not deref deref_mut index from drop";
/// Methods of std's that call their last argument in a loop.
const REPEATING: &str = "wait_while wait_timeout_while fetch_update try_update update";

fn mentions(tokens: TokenStream, words: &[&str]) -> bool {
    let identifiers = syntax::identifiers(tokens);
    words.iter().any(|&word| identifiers.contains(word))
}

/// Walks the code that may run in an iteration which is followed by another.
struct Iteration<'a> {
    rewriter: &'a Rewriter,
    has_effect: bool,
    has_operation: bool,
    /// Whether to wrap the operations, on a second walk.
    rewrites: bool,
    /// The variables that the iteration has declared and that are in scope.
    declared: Vec<Ident>,
    /// The variables from outside that the iteration has read as a whole, which are therefore set at its head.
    read: Vec<Ident>,
    assigned: Vec<Ident>,
    /// How many inner loops the walk has entered.
    depth: usize,
}

impl Iteration<'_> {
    fn new(rewriter: &Rewriter, rewrites: bool) -> Iteration<'_> {
        Iteration {
            rewriter,
            has_effect: false,
            has_operation: false,
            rewrites,
            declared: Vec::new(),
            read: Vec::new(),
            assigned: Vec::new(),
            depth: 0,
        }
    }

    /// Whether the user's code in sight has a method, a function or a variable of this name.
    fn is_users(&self, name: &Ident, arguments: usize) -> bool {
        let (scope, text) = (&self.rewriter.scope, name.to_string());
        !scope.self_kinds(&text, arguments).is_empty()
            || self.rewriter.locals.get(name).is_some()
            || scope.resolve_name(&text).is_some_and(|it| it.into_standard().is_none())
    }

    fn is_observer(&self, name: &Ident, arguments: usize) -> bool {
        let consumes_an_iterator = arguments == 0 && is_in("min max", name);
        is_in(OBSERVERS, name) && !consumes_an_iterator && !self.is_users(name, arguments)
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let count = self.declared.len();
        visit(self);
        self.declared.truncate(count);
    }

    /// Whether control leaves the loop at the end of `block`, and cannot start another iteration from inside it.
    fn leaves(&self, block: &Block) -> bool {
        block.stmts.split_last().is_some_and(|(last, rest)| {
            matches!(last, Stmt::Expr(exit, _) if self.is_exit(exit))
                && !may_jump(&syn::parse_quote!({ #(#rest)* }))
        })
    }

    fn is_exit(&self, expression: &Expr) -> bool {
        let value = match expression {
            Expr::Return(exit) => &exit.expr,
            Expr::Break(exit) if exit.label.is_none() && self.depth == 0 => &exit.expr,
            _ => return false,
        };
        !value.as_deref().is_some_and(may_jump)
    }

    /// Whether the code that was walked, which is the `body` of a function or closure, changes nothing.
    fn is_pure_body(&self, body: &impl ToTokens) -> bool {
        // The walk skips what leads to an exit, but this exit leaves no loop.
        !mentions(body.to_token_stream(), &["return", "break"])
            && !self.has_effect
            && self.assigned.is_empty()
    }

    fn call(&mut self, whole: &mut Expr, name: Option<&Ident>, arguments: usize, at: Span) {
        let is_constructor = name.is_some_and(|it| it == "Some" || it == "Ok" || it == "Err");
        if name.is_some_and(|it| is_in(OPERATIONS, it)) {
            self.has_operation = true;
            if self.rewrites {
                *whole = syn::parse_quote_spanned!(at=> ::causal::__private::own(#whole));
            }
        } else if !is_constructor && !name.is_some_and(|it| self.is_observer(it, arguments)) {
            self.has_effect = true;
        }
    }

    fn assignment(&mut self, target: &Expr) {
        match syntax::variable(target) {
            Some(name) if self.declared.contains(name) || self.assigned.contains(name) => {}
            Some(name) if self.read.contains(name) => self.assigned.push(name.clone()),
            _ => self.has_effect |= !matches!(target, Expr::Infer(_)),
        }
    }
}

/// Whether `code` has a `continue`, a `break`, or a macro that may expand to one.
fn may_jump(code: &Expr) -> bool {
    struct UnknownMacro(bool);
    impl VisitMut for UnknownMacro {
        fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
            let name = syntax::last_name(&call.path);
            let known = ["assert", "debug_assert", "print", "eprint", "addr_of", "format"];
            self.0 |= !known.iter().any(|it| name.starts_with(it));
        }
    }
    let mut found = UnknownMacro(false);
    found.visit_expr_mut(&mut code.clone());
    found.0 || mentions(code.to_token_stream(), &["continue", "break"])
}

impl VisitMut for Iteration<'_> {
    fn visit_block_mut(&mut self, block: &mut Block) {
        if !self.leaves(block) {
            self.scoped(|this| visit_mut::visit_block_mut(this, block));
        }
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|this| visit_mut::visit_arm_mut(this, arm));
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        // A unit struct or a constant may have a destructor.
        let is_constant = |it: &Expr| {
            matches!(it, Expr::Path(_)) && !syntax::variable(it).is_some_and(syntax::is_variable)
        };
        self.has_effect |=
            !local.attrs.is_empty() || local.init.as_ref().is_some_and(|it| is_constant(&it.expr));
        local.init.iter_mut().for_each(|init| self.visit_local_init_mut(init));
        self.visit_pat_mut(&mut local.pat);
    }

    fn visit_pat_ident_mut(&mut self, binding: &mut syn::PatIdent) {
        self.has_effect |= binding.by_ref.is_some() && binding.mutability.is_some();
        self.declared.push(binding.ident.clone());
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.has_effect |= !matches!(&*syntax::last_name(&call.path), "panic" | "unreachable");
    }

    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {
        self.has_effect = true;
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {
        self.has_effect = true;
    }

    fn visit_expr_mut(&mut self, whole: &mut Expr) {
        match whole {
            _ if self.is_exit(whole) => {}
            Expr::Path(_) => {
                let name = syntax::variable(whole).filter(|it| syntax::is_variable(it));
                self.read.extend(name.filter(|it| !self.declared.contains(it)).cloned());
            }
            // A field access reads only a part of the variable, and the rest may have been moved.
            Expr::Field(field) if syntax::variable(&field.base).is_some() => {}
            Expr::Assign(assignment) => {
                self.visit_expr_mut(&mut assignment.right);
                self.assignment(&assignment.left);
            }
            Expr::MethodCall(call) => {
                let name = call.method.clone();
                visit_mut::visit_expr_method_call_mut(self, call);
                let arguments = call.args.len();
                self.call(whole, Some(&name), arguments, name.span());
            }
            // An outer loop has already wrapped this call.
            Expr::Call(call)
                if mentions(call.func.to_token_stream(), &["__private"])
                    && call.args.len() == 1 =>
            {
                let rewrites = std::mem::replace(&mut self.rewrites, false);
                self.visit_expr_mut(&mut call.args[0]);
                self.rewrites = rewrites;
            }
            Expr::Call(call) => {
                call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
                let name = match &*call.func {
                    Expr::Path(path) => path.path.segments.last().map(|it| it.ident.clone()),
                    _ => None,
                };
                let (arguments, at) = (call.args.len(), syntax::start(&call.func));
                self.call(whole, name.as_ref(), arguments, at);
            }
            Expr::Let(test) => {
                self.visit_expr_mut(&mut test.expr);
                self.visit_pat_mut(&mut test.pat);
            }
            Expr::If(choice) => {
                self.scoped(|this| {
                    this.visit_expr_mut(&mut choice.cond);
                    this.visit_block_mut(&mut choice.then_branch);
                });
                choice.else_branch.iter_mut().for_each(|it| self.visit_expr_mut(&mut it.1));
            }
            Expr::While(_) | Expr::Loop(_) => {
                self.depth += 1;
                self.scoped(|this| visit_mut::visit_expr_mut(this, whole));
                self.depth -= 1;
            }
            Expr::Binary(binary) if super::expressions::is_compound(binary.op) => {
                self.has_effect = true
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() => self.has_effect = true,
            Expr::Binary(_)
            | Expr::Block(_)
            | Expr::Break(_)
            | Expr::Cast(_)
            | Expr::Continue(_)
            | Expr::Field(_)
            | Expr::Group(_)
            | Expr::Index(_)
            | Expr::Lit(_)
            | Expr::Macro(_)
            | Expr::Match(_)
            | Expr::Paren(_)
            | Expr::Reference(_)
            | Expr::Try(_)
            | Expr::Tuple(_)
            | Expr::Unary(_)
            | Expr::Unsafe(_) => visit_mut::visit_expr_mut(self, whole),
            _ => self.has_effect = true,
        }
    }
}

/// If an iteration of the `while` or `loop` can be known to change nothing: wraps its operations, and returns the
/// statements that go before the loop and at its head.
pub(super) fn mark(rewriter: &Rewriter, whole: &mut Expr) -> Option<(TokenStream, TokenStream)> {
    let walk = |whole: &mut Expr, rewrites: bool| {
        let mut iteration = Iteration::new(rewriter, rewrites);
        match whole {
            Expr::While(repeat) => {
                iteration.visit_expr_mut(&mut repeat.cond);
                iteration.visit_block_mut(&mut repeat.body);
            }
            Expr::Loop(repeat) => iteration.visit_block_mut(&mut repeat.body),
            _ => {}
        }
        iteration
    };
    let iteration = walk(whole, false);
    (iteration.has_operation && !iteration.has_effect).then(|| {
        let (here, assigned) = (emit::location(syntax::start(whole)), walk(whole, true).assigned);
        let hashes = assigned.iter().map(|name| generate!(#Private::hash_of(&#name)));
        let head = generate!(#Private::loop_head(#here, || [#(#hashes),*]););
        (generate!(#Private::enter_loop(#here);), head)
    })
}

/// If the call repeats a closure that has no effect, has the closure say so each time.
pub(super) fn mark_closure(rewriter: &Rewriter, call: &mut syn::ExprMethodCall) {
    let Some(Expr::Closure(closure)) =
        call.args.last_mut().filter(|_| is_in(REPEATING, &call.method))
    else {
        return;
    };
    let mut iteration = Iteration::new(rewriter, false);
    closure.inputs.iter_mut().for_each(|input| iteration.visit_pat_mut(input));
    iteration.visit_expr_mut(&mut closure.body);
    if iteration.is_pure_body(&closure.body) {
        Iteration::new(rewriter, true).visit_expr_mut(&mut closure.body);
        let body = &closure.body;
        let block = generate!({ #Private::note_pure_closure(); #body });
        *closure.body = syn::parse2(block).expect("a block");
    }
}

/// A marked loop may call this function as an observer or through an operator. If the function may have an effect,
/// returns a statement that says so.
pub(super) fn effect_note(rewriter: &Rewriter, name: &Ident, body: &mut Block) -> Option<Stmt> {
    if !is_in(IMPLICIT, name) && !is_in(OBSERVERS, name) {
        return None;
    }
    let mut walk = Iteration::new(rewriter, false);
    walk.visit_block_mut(body);
    let note = generate!(#Private::note_effect(););
    (walk.has_operation || !walk.is_pure_body(body)).then(|| syn::parse_quote!(#note))
}

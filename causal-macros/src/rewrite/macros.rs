//! The arguments of macro calls.

use proc_macro2::TokenStream;
use quote::{quote, ToTokens};
use syn::parse::ParseStream;
use syn::visit_mut::VisitMut;
use syn::{Block, Expr, Macro, Pat, Stmt, Token};

use super::rewriter::{Context, Rewriter};
use crate::access::Use;
use crate::emit::{self, generate, Private};
use crate::names::Resolution;
use crate::{harness, syntax};

type Arguments = syntax::List<Expr>;

/// The macros whose arguments are not code that runs.
const INERT: &str = "stringify concat cfg env option_env include include_str include_bytes \
                     compile_error quote quote_spanned parse_quote";

impl Rewriter {
    /// Visits a macro that stands for an expression. Returns the statements that must run before it.
    pub(super) fn macro_call(&mut self, call: &mut Macro) -> TokenStream {
        let name = syntax::last_name(&call.path);
        let name =
            name.strip_prefix("debug_").filter(|it| it.starts_with("assert")).unwrap_or(&name);
        let before = match name {
            _ if self.facts.defines(name) => None,
            "matches" => self.matches(call),
            "vec" => self.vec(call),
            _ => self.listed(name, call),
        };
        before.unwrap_or_else(|| {
            self.other_macro(call);
            TokenStream::new()
        })
    }

    /// Visits a call of a common macro that takes a list of expressions. Returns `None` for any other call.
    fn listed(&mut self, name: &str, call: &mut Macro) -> Option<TokenStream> {
        // How many arguments come first and are not borrowed.
        let leading = match name {
            "assert_eq" | "assert_ne" | "print" | "println" | "eprint" | "eprintln" | "format"
            | "format_args" | "trace" | "debug" | "info" | "warn" | "error" => 0,
            "assert" | "panic" | "unreachable" | "todo" | "unimplemented" | "write" | "writeln"
            | "addr_of" | "addr_of_mut" => 1,
            "dbg" | "pin" => usize::MAX,
            _ => return None,
        };
        let mut arguments = call.parse_body_with(Arguments::parse_terminated).ok()?;
        let original = arguments.to_token_stream();
        let condition =
            arguments.first().filter(|_| name == "assert" && arguments.len() == 1).cloned();
        self.name_captured_statics(&mut arguments, if name.starts_with("assert_") { 2 } else { 0 });
        let mut before = TokenStream::new();
        for (position, argument) in arguments.iter_mut().enumerate() {
            match (name, position < leading) {
                (_, false) => self.borrowed_argument(argument),
                ("addr_of" | "addr_of_mut", _) => {
                    before = self.place(argument, Use::Address).statements()
                }
                ("write" | "writeln", _) => before = self.place(argument, Use::Write).statements(),
                _ => self.visit_expr_mut(argument),
            }
        }
        if arguments.to_token_stream().to_string() != original.to_string() {
            // The message of a failed assertion quotes the condition as the user wrote it.
            if let Some(condition) = condition.filter(|_| !self.context.is_const) {
                let text = assertion_message(call, &condition);
                arguments.extend([generate!("{0}"), text].map(Expr::Verbatim));
            }
            call.tokens = arguments.into_token_stream();
        }
        Some(before)
    }

    /// ```text
    /// println!("{}", *p)    println!("{}", *{ PROBES; &*p })
    /// ```
    fn borrowed_argument(&mut self, argument: &mut Expr) {
        let value = match argument {
            Expr::Assign(named) => &mut *named.right,
            value => value,
        };
        let before = self.place(value, Use::Share).statements();
        if !before.is_empty() {
            emit::wrap(value, |place| generate!(*{ #before &#place }));
        }
    }

    /// Adds `NAME = NAME` for each `static mut` that the format string names, to have it probed.
    fn name_captured_statics(&self, arguments: &mut Arguments, skipped: usize) {
        let text = arguments
            .iter()
            .skip(skipped)
            .find_map(|it| syn::parse2::<syn::LitStr>(it.to_token_stream()).ok());
        let Some(text) = text.filter(|_| self.records()) else { return };
        for field in text.value().replace("{{", "").split('{').skip(1) {
            let name = field.split(['}', ':']).next().unwrap_or_default();
            let is_named = |it: &Expr| matches!(it, Expr::Assign(it) if syntax::variable(&it.left).is_some_and(|it| it == name));
            let is_static = matches!(self.scope.resolve_name(name), Some(Resolution::StaticMut));
            if is_static && !arguments.iter().any(is_named) {
                let name = syn::Ident::new(name, text.span());
                arguments.push(syn::parse_quote!(#name = #name));
            }
        }
    }

    fn matches(&mut self, call: &mut Macro) -> Option<TokenStream> {
        let parser = |input: ParseStream<'_>| {
            let (value, _) = (input.parse::<Expr>()?, input.parse::<Token![,]>()?);
            let pattern = Pat::parse_multi_with_leading_vert(input)?;
            let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse::<Expr>());
            input.parse::<Option<Token![,]>>()?;
            Ok((value, pattern, guard.transpose()?))
        };
        let (mut value, mut pattern, mut guard) = call.parse_body_with(parser).ok()?;
        let before = self.scrutinee(&mut value, &[&pattern]);
        let before = self.with_chains(|this| {
            this.visit_pat_mut(&mut pattern);
            guard.iter_mut().for_each(|guard| this.visit_expr_mut(guard));
            before
        });
        let guard = guard.iter();
        call.tokens = quote!(#value, #pattern #(if #guard)*);
        Some(before)
    }

    fn vec(&mut self, call: &mut Macro) -> Option<TokenStream> {
        let tokens = &call.tokens;
        call.tokens = match syn::parse2(quote!([#tokens])).ok()? {
            Expr::Array(mut array) => {
                array.elems.iter_mut().for_each(|element| self.visit_expr_mut(element));
                array.elems.into_token_stream()
            }
            Expr::Repeat(syn::ExprRepeat { mut expr, semi_token, mut len, .. }) => {
                self.visit_expr_mut(&mut expr);
                self.visit_expr_mut(&mut len);
                quote!(#expr #semi_token #len)
            }
            _ => return None,
        };
        Some(TokenStream::new())
    }

    /// Nothing is known of what this macro does with its arguments, so a place is not probed there.
    pub(super) fn other_macro(&mut self, call: &mut Macro) {
        let name = syntax::last_name(&call.path);
        if emit::is_generated(call) || syntax::is_in(INERT, &name) {
            return;
        }
        let (original, rewritten) = if let Some(keys) = syntax::thread_locals(call) {
            (TokenStream::new(), keys.into_iter().map(|key| self.thread_local(key)).collect())
        } else if let Ok(mut arguments) = call.parse_body_with(Arguments::parse_terminated) {
            let original = arguments.to_token_stream();
            arguments.iter_mut().for_each(|argument| self.opaque_argument(argument));
            (original, arguments.into_token_stream())
        } else if let Ok(stmts) = call.parse_body_with(Block::parse_within) {
            let original = quote!(#(#stmts)*);
            (original, self.opaque_statements(stmts))
        } else {
            (call.tokens.clone(), self.tokens(call.tokens.clone(), true))
        };
        if rewritten.to_string() != original.to_string() {
            call.tokens = rewritten;
        }
        if name == "proptest" {
            call.tokens = harness::mark_tests(call.tokens.clone(), &self.defaults);
        }
    }

    fn opaque_argument(&mut self, argument: &mut Expr) {
        match argument {
            Expr::Assign(named) if syntax::variable(&named.left).is_some() => {
                self.opaque_argument(&mut named.right);
            }
            _ => drop(self.operands(argument)),
        }
    }

    /// Visits statements whose last expression may be used as a place.
    pub(super) fn opaque_statements(&mut self, mut statements: Vec<Stmt>) -> TokenStream {
        let is_place = |it: &mut Stmt| matches!(it, Stmt::Expr(it, None) if syntax::is_place(it));
        let mut tail = statements.pop_if(is_place);
        let items = statements.iter().filter_map(|it| match it {
            Stmt::Item(item) => Some(item),
            _ => None,
        });
        let inner = self.scope.enter_annotated(None, items);
        let outer = std::mem::replace(&mut self.scope, inner);
        self.scoped(|this| {
            this.statements(&mut statements);
            if let Some(Stmt::Expr(tail, _)) = &mut tail {
                this.operands(tail);
            }
        });
        self.scope = outer;
        quote!(#(#statements)* #tail)
    }

    /// A `Cell` is stored as std's, since `LocalKey::get` and its kin exist for that type only.
    fn thread_local(&mut self, mut key: syn::ItemStatic) -> TokenStream {
        let is_cell = matches!(&*key.ty, syn::Type::Path(ty)
            if self.resolve(&ty.path).and_then(Resolution::into_standard).is_some_and(|it| it == ["cell", "Cell"]));
        let counted = self.counted_type(&key.ty);
        self.conditional(|this| {
            this.attributes(&mut key.attrs);
            this.visit_type_mut(&mut key.ty);
            this.within(Context::default(), |this| this.converted(&mut key.expr, counted));
        });
        if is_cell {
            let ty = &key.ty;
            *key.ty = syn::Type::Verbatim(generate!(<#ty as #Private::Stored>::Std));
            *key.expr = Expr::Verbatim(match &*key.expr {
                Expr::Const(syn::ExprConst { const_token, block, .. }) => {
                    let value = match &block.stmts[..] {
                        // Its braces would draw a warning as an argument.
                        [Stmt::Expr(value, None)] => value.to_token_stream(),
                        _ => block.to_token_stream(),
                    };
                    generate!(#const_token { #Private::cell_into_std(#value) })
                }
                value => {
                    quote::quote_spanned!(syntax::start(value)=> ::causal::__private::cell_into_std(#value))
                }
            });
        }
        key.into_token_stream()
    }
}

/// Tokens lose their spacing on the way through a macro, so the source is the better guide.
fn assertion_message(call: &Macro, condition: &Expr) -> TokenStream {
    let source = call.delimiter.span().join().source_text();
    let source = source.filter(|it| it.starts_with('(') && !it.contains('$') && !it.contains("//"));
    let Some(source) = source else {
        return generate!(::core::concat!("assertion failed: ", ::core::stringify!(#condition)));
    };
    let lines: Vec<&str> = source[1..source.len() - 1].trim().lines().map(str::trim).collect();
    format!("assertion failed: {}", lines.join(" ").trim_end_matches(',')).to_token_stream()
}

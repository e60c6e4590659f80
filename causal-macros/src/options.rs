//! The arguments of the attributes.

use proc_macro2::{Span, TokenStream};
use quote::{quote, ToTokens};
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Attribute, Error, LitInt, Meta, Result};

use crate::emit::identifier;
use crate::syntax;

/// The options that take a number.
const NUMBERS: [&str; 5] = ["schedules", "seed", "seconds", "max_steps", "preemptions"];
/// The position of `schedules` in [`NUMBERS`].
const SCHEDULES: usize = 0;

#[derive(Clone, Default)]
pub(crate) struct Options {
    /// The values of [`NUMBERS`]. They are defaults for the tests inside the item.
    pub(crate) numbers: [Option<u64>; 5],
    /// Where each flag was written. The tests inside inherit `exhaustive`, `prove` and `strict` too.
    pub(crate) exhaustive: Option<Span>,
    pub(crate) prove: Option<Span>,
    pub(crate) strict: Option<Span>,
    pub(crate) expect_race: Option<Span>,
    pub(crate) allow_races: Option<Span>,
    /// Whether the attribute was `#[causal::test]`.
    pub(crate) explicit_test: bool,
    /// Whether a `#[test]` above the attribute has already made the function a test.
    pub(crate) is_registered: bool,
    /// Whether this is the second visit to a test that another macro has finished since.
    pub(crate) is_rewritten: bool,
    /// Whether another macro wrote the function, and has made it a test if it is to be one.
    pub(crate) is_generated: bool,
}

impl Options {
    pub(crate) fn parse(arguments: TokenStream, explicit_test: bool) -> Result<Options> {
        let mut options = Options { explicit_test, ..Options::default() };
        syn::meta::parser(|option| options.parse_one(&option)).parse2(arguments)?;
        for (name, span) in [("exhaustive", options.exhaustive), ("prove", options.prove)] {
            if let (Some(span), Some(_)) = (span, options.numbers[SCHEDULES]) {
                let message = format!("`{name}` runs every schedule; remove it or `schedules`");
                return Err(Error::new(span, message));
            }
        }
        Ok(options)
    }

    fn parse_one(&mut self, option: &ParseNestedMeta<'_>) -> Result<()> {
        let name = option.path.to_token_stream().to_string();
        let span = syntax::start(&option.path);
        let has_value = !option.input.is_empty() && !option.input.peek(syn::Token![,]);
        let repeated = match (&*name, NUMBERS.iter().position(|known| *known == name)) {
            (_, Some(at)) => self.numbers[at].replace(number(option, &name)?).is_some(),
            ("exhaustive" | "prove" | "strict" | "expect_race" | "allow_races", _) if has_value => {
                return Err(Error::new(span, format!("`{name}` takes no value; write it alone")));
            }
            ("__rewritten", _) => std::mem::replace(&mut self.is_rewritten, true),
            ("__generated", _) => std::mem::replace(&mut self.is_generated, true),
            ("exhaustive", _) => self.exhaustive.replace(span).is_some(),
            ("prove", _) => self.prove.replace(span).is_some(),
            ("strict", _) => self.strict.replace(span).is_some(),
            ("expect_race", _) => self.expect_race.replace(span).is_some(),
            ("allow_races", _) => self.allow_races.replace(span).is_some(),
            _ => {
                return Err(option.error(format!(
                    "unknown option `{name}`; the options are `schedules = N`, `seed = N`, \
                     `seconds = N`, `max_steps = N`, `exhaustive`, `prove`, \
                     `preemptions = N`, `strict`, `expect_race` and `allow_races`"
                )));
            }
        };
        if repeated {
            return Err(Error::new(span, format!("`{name}` is given twice; remove one")));
        }
        Ok(())
    }

    /// Removes Causal's attributes from an item inside annotated code, and adds their options.
    pub(crate) fn absorb(&mut self, attributes: &mut Vec<Attribute>) -> Result<()> {
        let mut result = Ok(());
        attributes.retain(|attribute| {
            let Some((arguments, explicit_test)) = own_attribute(&attribute.meta) else {
                return true;
            };
            match Options::parse(arguments, explicit_test) {
                Ok(inner) => self.merge(&inner),
                Err(error) => result = Err(error),
            }
            false
        });
        result
    }

    fn merge(&mut self, inner: &Options) {
        for (outer, inner) in self.numbers.iter_mut().zip(inner.numbers) {
            *outer = inner.or(*outer);
        }
        if inner.numbers[SCHEDULES].is_some() {
            (self.exhaustive, self.prove) = (None, None);
        }
        self.exhaustive = inner.exhaustive.or(self.exhaustive);
        self.prove = inner.prove.or(self.prove);
        if self.exhaustive.or(self.prove).is_some() {
            self.numbers[SCHEDULES] = None;
        }
        self.strict = inner.strict.or(self.strict);
        self.expect_race = inner.expect_race.or(self.expect_race);
        self.allow_races = inner.allow_races.or(self.allow_races);
        self.explicit_test |= inner.explicit_test;
    }

    /// The options that the items inside inherit.
    pub(crate) fn defaults(&self) -> Options {
        let Options { numbers, exhaustive, prove, strict, .. } = *self;
        Options { numbers, exhaustive, prove, strict, ..Options::default() }
    }

    /// The options of the search, as fields of the runtime's `TestSpec`.
    pub(crate) fn fields(&self) -> TokenStream {
        let fields = NUMBERS.iter().zip(self.numbers).map(|(name, value)| {
            let (name, value) = (identifier(name), optional(value));
            quote!(#name: #value,)
        });
        let (exhaustive, prove) = (self.exhaustive.is_some(), self.prove.is_some());
        let strict = self.strict.is_some();
        quote!(#(#fields)* exhaustive: #exhaustive, prove: #prove, strict: #strict,)
    }

    /// The options for tests, as an attribute would spell them, with a comma after each.
    pub(crate) fn arguments(&self) -> TokenStream {
        let numbers = NUMBERS.iter().zip(self.numbers).filter_map(|(name, value)| {
            let (name, value) = (identifier(name), value?);
            Some(quote!(#name = #value))
        });
        let options = numbers.chain(self.exhaustive.map(|_| quote!(exhaustive)));
        let options = options.chain(self.prove.map(|_| quote!(prove)));
        let options = options.chain(self.strict.map(|_| quote!(strict)));
        let options = options.chain(self.expect_race.map(|_| quote!(expect_race)));
        quote!(#(#options,)*)
    }

    /// An attribute with these options, for a test that another macro has yet to finish.
    pub(crate) fn attribute(&self, span: Span) -> Attribute {
        let arguments = self.arguments();
        // rstest would take an attribute named `test` for the one that declares the test.
        let is_test = self.explicit_test && !self.is_generated;
        let name = syn::Ident::new(if is_test { "test" } else { "instrument" }, span);
        let generated = self.is_generated.then(|| quote!(__generated,));
        syn::parse_quote_spanned!(span=> #[::causal::#name(#arguments #generated __rewritten)])
    }
}

/// The value as an expression of type `Option`.
pub(crate) fn optional(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

fn number(option: &ParseNestedMeta<'_>, name: &str) -> Result<u64> {
    let advice = format!("`{name}` takes a whole number, as in `{name} = 100`");
    let value = option.value().map_err(|_| Error::new_spanned(&option.path, &advice))?;
    let span = value.span();
    match value.parse::<LitInt>().and_then(|literal| literal.base10_parse()) {
        Ok(0) if name != "seed" && name != "preemptions" => {
            Err(Error::new(span, format!("`{name}` must be at least 1")))
        }
        Ok(number) => Ok(number),
        Err(_) => Err(Error::new(span, advice)),
    }
}

/// The arguments of one of Causal's attributes, and whether it is `test`.
fn own_attribute(meta: &Meta) -> Option<(TokenStream, bool)> {
    let arguments = match meta {
        Meta::List(list) => list.tokens.clone(),
        _ => TokenStream::new(),
    };
    match &*syntax::segments(meta.path()).join("::") {
        "causal::test" => Some((arguments, true)),
        "causal::instrument" => Some((arguments, false)),
        // Options only act on tests, so this condition may be taken as met.
        "cfg_attr" => {
            let (condition, inner) = syntax::conditional_attributes(meta)?;
            (condition.path().is_ident("test") && inner.len() == 1)
                .then(|| own_attribute(&inner[0]))?
        }
        _ => None,
    }
}

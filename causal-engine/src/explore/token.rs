//! The value of `CAUSAL_REPLAY`.
//!
//! A token is a list of numbers: version, test, ordinal, fingerprint, from version 3 on flags, the
//! plan, and a checksum. Each is written in base 16 from the low digit, in letters: `a` to `p` for a digit
//! that is followed by more, and `0` to `9`, `q` to `v` for the last. So no shell alters it.

use std::fmt;

use super::plan::Plan;
use crate::random::{hash_bytes, mix};
use crate::schedule::Rules;

const MORE: &str = "abcdefghijklmnop";
const LAST: &str = "0123456789qrstuv";

/// The versions differ in the rules of the execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TokenVersion {
    /// A million steps are a livelock, time makes no store visible, and a lone thread fails spuriously.
    First = 1,
    /// No sleeper overtakes, stores are ordered as they run, and no wait ends spuriously.
    Second = 2,
    /// An exhaustive search has no steps for `Weak`s, poisoning or the tokens that waits take.
    Third = 3,
    Fourth = 4,
}

impl TokenVersion {
    pub const LATEST: TokenVersion = TokenVersion::Fourth;

    pub fn rules(self, max_steps: Option<u64>) -> Rules {
        let is_first = self == TokenVersion::First;
        Rules {
            max_steps: max_steps.or(is_first.then_some(1_000_000)),
            has_periods: !is_first,
            fails_when_alone: is_first,
            is_varied: self >= TokenVersion::Third,
            is_exhaustive: false,
            has_every_step: self >= TokenVersion::Fourth,
            is_carried: false,
            is_strict: false,
        }
    }
}

/// Which search a token is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity {
    pub(super) test: u16,
    /// Counts the searches within one test.
    pub(super) ordinal: u32,
}

impl Identity {
    pub fn new(test: &str, ordinal: u32) -> Identity {
        Identity { test: hash_bytes(test.as_bytes()) as u16, ordinal }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub version: TokenVersion,
    pub identity: Identity,
    pub fingerprint: u32,
    /// Bit 0 is `Rules::is_exhaustive`, bit 1 `Rules::is_carried`, and bit 2 `Rules::is_strict`.
    flags: u64,
    pub plan: Plan,
}

fn checksum(numbers: &[u64]) -> u64 {
    numbers.iter().fold(0, |hash, &number| mix(hash, number)) & 0xffff
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Identity { test, ordinal } = self.identity;
        let mut numbers =
            vec![self.version as u64, test.into(), ordinal.into(), self.fingerprint.into()];
        numbers.extend((self.version >= TokenVersion::Third).then_some(self.flags));
        numbers.extend(self.plan.to_numbers());
        f.write_str(&seal(numbers))
    }
}

/// Spells the numbers, and their checksum after them.
fn seal(mut numbers: Vec<u64>) -> String {
    numbers.push(checksum(&numbers));
    let mut text = String::new();
    for mut number in numbers {
        while number >= 16 {
            text += &MORE[number as usize % 16..][..1];
            number /= 16;
        }
        text += &LAST[number as usize..][..1];
    }
    text
}

impl Token {
    /// The fingerprint of a schedule that was ended early, which any replay fits.
    pub const UNFINISHED: u32 = 0;

    pub fn new(identity: Identity, rules: Rules, fingerprint: u32, plan: Plan) -> Token {
        let flags = u64::from(rules.is_exhaustive)
            | u64::from(rules.is_carried) << 1
            | u64::from(rules.is_strict) << 2;
        Token { version: TokenVersion::LATEST, identity, fingerprint, flags, plan }
    }

    pub fn rules(&self, max_steps: Option<u64>) -> Rules {
        let [is_carried, is_strict] = [2, 4].map(|bit| self.flags & bit != 0);
        let rules = Rules { is_carried, is_strict, ..self.version.rules(max_steps) };
        if self.flags & 1 != 0 { rules.exhaustive() } else { rules }
    }

    pub fn parse(text: &str) -> Result<Token, &'static str> {
        const DAMAGED: &str = "it is mistyped or cut short";
        let numbers = numbers(text).ok_or(DAMAGED)?;
        let (&sum, numbers) = numbers.split_last().ok_or(DAMAGED)?;
        match numbers.first() {
            _ if sum != checksum(numbers) => Err(DAMAGED),
            Some(1) => Token::from_numbers(TokenVersion::First, &numbers[1..]).ok_or(DAMAGED),
            Some(2) => Token::from_numbers(TokenVersion::Second, &numbers[1..]).ok_or(DAMAGED),
            Some(3) => Token::from_numbers(TokenVersion::Third, &numbers[1..]).ok_or(DAMAGED),
            Some(4) => Token::from_numbers(TokenVersion::Fourth, &numbers[1..]).ok_or(DAMAGED),
            Some(0) | None => Err(DAMAGED),
            Some(_) => Err("it comes from a newer version of Causal"),
        }
    }

    fn from_numbers(version: TokenVersion, numbers: &[u64]) -> Option<Token> {
        let small = |number: u64| u32::try_from(number).ok();
        let (&[test, ordinal, fingerprint], mut rest) = numbers.split_first_chunk()?;
        let flags = if version >= TokenVersion::Third { *rest.split_off_first()? } else { 0 };
        let plan = Plan::from_numbers(rest).filter(|plan| {
            plan.to_numbers() == rest && flags < 8 && !matches!(plan, Plan::Strengthened(..))
        })?;
        let identity = Identity { test: test.try_into().ok()?, ordinal: small(ordinal)? };
        Some(Token { version, identity, fingerprint: small(fingerprint)?, flags, plan })
    }
}

fn numbers(text: &str) -> Option<Vec<u64>> {
    let (mut numbers, mut number, mut shift) = (Vec::new(), 0, 0);
    for character in text.chars() {
        let last = LAST.find(character);
        number |= (last.or(MORE.find(character))? as u64).checked_shl(shift)?;
        shift += 4;
        if last.is_some() {
            numbers.push(number);
            (number, shift) = (0, 0);
        }
    }
    (shift == 0).then_some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::sampling::Sample;
    use crate::random::Random;
    use crate::schedule::Deviation;

    fn token(random: &mut Random) -> Token {
        let mut small = || (random.bits() as u32) >> random.below(32);
        let plan = match small() % 4 {
            0 => Plan::Sample(Sample {
                overtakes: small() % 2 == 0,
                ..Sample::plain(u64::MAX - u64::from(small()), small())
            }),
            count => Plan::Follow(
                (1..count)
                    .map(|_| Deviation { thread: small(), decision: small(), choice: small() })
                    .collect(),
            ),
        };
        let version =
            [TokenVersion::First, TokenVersion::Second, TokenVersion::Third, TokenVersion::Fourth]
                [small() as usize % 4];
        let flags = if version >= TokenVersion::Third { u64::from(small() % 8) } else { 0 };
        Token {
            version,
            identity: Identity::new("test", small()),
            fingerprint: small(),
            flags,
            plan,
        }
    }

    #[test]
    fn a_token_reads_back_and_a_damaged_one_is_refused() {
        let mut random = Random::new(1);
        for _ in 0..500 {
            let token = token(&mut random);
            let text = token.to_string();
            assert_eq!(Token::parse(&text), Ok(token));
            let at = random.below(text.len());
            let other = if text[at..].starts_with('7') { "8" } else { "7" };
            for damaged in [&text[..at], &format!("{}{other}{}", &text[..at], &text[at + 1..])] {
                assert_eq!(Token::parse(damaged), Err("it is mistyped or cut short"), "{damaged}");
            }
        }
        for text in ["", "é", "0", &"p".repeat(40), "1 2"] {
            assert_eq!(Token::parse(text), Err("it is mistyped or cut short"));
        }
    }

    #[test]
    fn a_newer_version_is_named_as_the_cause() {
        assert_eq!(Token::parse(&seal(vec![5])), Err("it comes from a newer version of Causal"));
        assert_eq!(Token::parse(&seal(vec![0])), Err("it is mistyped or cut short"));
    }

    fn mutate<T: Copy>(random: &mut Random, list: &mut Vec<T>, pieces: &[T]) {
        for _ in 0..=random.below(3) {
            let (at, piece) = (random.below(list.len()), random.pick(pieces));
            match random.below(3) {
                0 => list[at] = piece,
                1 => list.insert(at, piece),
                _ => _ = list.remove(at),
            }
        }
    }

    /// Set `FUZZ_ROUNDS` for a longer search.
    #[test]
    fn a_mutated_token_is_refused_or_read_without_loss() {
        let rounds = std::env::var("FUZZ_ROUNDS").map_or(4000, |rounds| rounds.parse().unwrap());
        let alphabet = Vec::from_iter([MORE, LAST, "A -\0é\u{feff}"].concat().chars());
        let edges = [0, 1, 2, 0xffff, 1 << 16, u32::MAX.into(), 1 << 32, u64::MAX];
        let (mut random, mut read) = (Random::new(2), 0_u64);
        for _ in 0..rounds {
            let text = token(&mut random).to_string();
            let mut characters = Vec::from_iter(text.chars());
            mutate(&mut random, &mut characters, &alphabet);
            let mistyped = String::from_iter(characters);
            if let Ok(token) = Token::parse(&mistyped) {
                assert_eq!(numbers(&token.to_string()), numbers(&mistyped), "{mistyped}");
            }

            // A right checksum reaches the checks behind it.
            let mut parts = numbers(&text).unwrap();
            parts.pop();
            mutate(&mut random, &mut parts, &edges);
            let forged = seal(parts);
            if let Ok(token) = Token::parse(&forged) {
                assert_eq!(token.to_string(), forged);
                read += 1;
            }
        }
        assert!(read > rounds / 20 && read < rounds / 2, "{read} of {rounds} were read");
    }
}

use super::parse;
use crate::trace::testing::{self, SAMPLE};
use crate::trace::{show, stats};

#[track_caller]
fn assert_rejected(input: impl AsRef<[u8]>, expected: &str) {
    let message = format!("{:#}", parse(input.as_ref()).unwrap_err());
    assert!(message.contains(expected), "{message}");
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    let expected = format!("{:?}", testing::parse(SAMPLE));
    for saved in [
        format!("\u{feff}{SAMPLE}"),
        format!("\u{feff}\r\n{SAMPLE}\r\n\r\n"),
        SAMPLE.replace('\n', "\r\n"),
        SAMPLE.replace('\n', " \n\t\n\n  "),
        SAMPLE.trim_end().to_owned(),
        SAMPLE.replace(r#""lamport""#, r#""field_of_a_later_release":[{}],"lamport""#),
    ] {
        assert_eq!(format!("{:?}", testing::parse(&saved)), expected);
    }
}

#[test]
fn a_trace_cut_at_any_byte_opens_up_to_its_last_whole_event() {
    let header = SAMPLE.find('\n').unwrap();
    for length in header..SAMPLE.trim_end().len() {
        let kept = &SAMPLE.as_bytes()[..length];
        let is_event = |line: &&[u8]| line.starts_with(b"{\"event\"") && line.ends_with(b"}}");
        let whole_events = kept.split(|byte| *byte == b'\n').filter(is_event).count();
        for padding in [&b""[..], b"\r\n", b"\0\0\0"] {
            let trace = parse(&[kept, padding].concat()[..]).unwrap();
            assert_eq!(trace.events.len(), whole_events, "cut at {length}");
            assert!(trace.warnings[0].contains("cut short"), "cut at {length}");
        }
    }
}

#[test]
fn damage_is_reported_with_its_line_and_cause() {
    for (good, bad, expected) in [
        ("\"version\":1", "\"version\":2,\"test\":0", "line 1: the trace has format version 2"),
        (
            "[[0,1]]",
            "[[0,9]]",
            "line 8: the event has a missing dependency: no earlier line holds event 9 of thread 0",
        ),
        ("[[0,1]]", "[[1,1]]", "line 8: the event has a missing dependency"),
        ("[[0,1]]", "[[0,0]]", "line 8: the event has a missing dependency"),
        ("[[0,1]]", "[[7,1]]", "no earlier line declares thread 7"),
        ("[[0,1]]}}", "[[0,", "line 8: EOF while parsing"),
        ("[[0,1]]", "[[0,-1]]", "line 8: invalid value: integer `-1`"),
        ("\"from\":[1,3]", "\"from\":[1,4]", "line 16: bad `from`"),
        (
            "\"id\":1,\"name\"",
            "\"id\":4000000000,\"name\"",
            "line 7: thread 4000000000 is declared",
        ),
        ("\"id\":1,\"file\"", "\"id\":0,\"file\"", "line 5: site 0 is declared where site 1"),
        ("\"thread\":0,\"seq\":2", "\"thread\":0,\"seq\":1", "line 6: event 1 of thread 0 stands"),
        ("\"site\":0", "\"site\":5", "line 4: no earlier line declares site 5"),
        ("0x5010", "here", "line 12: `here` is not an address"),
        ("\"site\":5,\"seq\":3", "\"site\":5,\"seq\":4", "line 19: the race has a missing access"),
        ("{\"race\"", "{\"\\u001b[2J\"", "line 19: unknown variant `\\u{1b}[2J`"),
    ] {
        assert_rejected(SAMPLE.replacen(good, bad, 1), expected);
    }
}

#[test]
fn other_files_are_told_apart() {
    assert_rejected("", "line 1: not a Causal trace: the file is empty");
    assert_rejected(&SAMPLE[..20], "line 1: not a Causal trace: the header is not whole");
    assert_rejected("\n[package]\n", "line 2: not a Causal trace");
    assert_rejected(r#"{"format":"other","version":1}"#, "line 1: not a Causal trace");
    assert_rejected(b"\x7fELF\x02\x01\0\0\xff", "line 1: not a Causal trace");
    assert_rejected(b"\x1f\x8b\x08", "line 1: the file is compressed");
    assert_rejected(b"\xff\xfe{\0", "line 1: the file is in UTF-16");
    assert_rejected(SAMPLE.replace('\n', "\r"), "line 1: the header is damaged: trailing");
    assert_rejected(SAMPLE.repeat(2), "line 33: text follows the end of the trace");
}

#[test]
fn an_endless_line_hits_the_limit() {
    let error = parse(std::io::BufReader::new(std::io::repeat(b'['))).unwrap_err();
    assert_eq!(format!("{error:#}"), "line 1: the line is longer than the limit of 4 MiB");
}

fn mutate(random: &mut fastrand::Rng, lines: &mut Vec<Vec<u8>>) {
    const PIECES: [&str; 8] = ["0", "null", "4294967295", "1e999", "[", "\"", "\\ud800", "\n"];
    let (index, other) = (random.usize(..lines.len()), random.usize(..lines.len()));
    let line = &mut lines[index];
    let at = random.usize(..line.len());
    match random.u8(..8) {
        0 => line[at] = random.u8(..),
        1 => drop(line.splice(at..=at, random.choice(PIECES).unwrap().bytes())),
        2 => lines.swap(index, other),
        3 => lines.insert(index, lines[other].clone()),
        4 => drop(lines.remove(index)),
        // A changed number keeps the JSON whole, and so reaches the checks behind the parser.
        _ => {
            if let Some(digit) = line[at..].iter_mut().find(|byte| byte.is_ascii_digit()) {
                *digit = random.u8(b'0'..b'5');
            }
        }
    }
}

/// Set `FUZZ_ROUNDS` for a longer search.
#[test]
fn mutated_traces_give_figures_and_a_page_or_an_error_with_a_line() {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(4000, |rounds| rounds.parse().unwrap());
    let mut opened = 0;
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut lines: Vec<Vec<u8>> = SAMPLE.lines().map(Vec::from).collect();
        (0..random.u8(1..4)).for_each(|_| mutate(&mut random, &mut lines));
        match parse(&lines.join(&b'\n')[..]) {
            Ok(trace) => {
                let figures = stats::Figures::of(&trace);
                let shares = [figures.omega, figures.m].into_iter().flatten();
                shares.for_each(|share| assert!((0.0..=1.0).contains(&share), "seed {seed}"));
                assert!(figures.to_string().contains("critical path"), "seed {seed}");
                let page = show::render(&trace).unwrap();
                assert_eq!(page.matches("</script").count(), 2, "seed {seed}");
                opened += 1;
            }
            Err(error) => assert!(error.to_string().starts_with("line "), "seed {seed}: {error}"),
        }
    }
    assert!(opened > rounds / 10 && opened < rounds / 2, "{opened} of {rounds} opened");
}

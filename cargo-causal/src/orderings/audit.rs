//! `cargo causal audit`: how weak each ordering of the workspace could be.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use causal_driver::metadata::Metadata;
use causal_engine::event::Strength;
use causal_engine::report::words::atomic_kind;

use super::checker::{Checker, Depth, Failure};
use super::options::{self, Request};
use super::relax::{Relaxed, relax};
use super::search::Verdict;
use super::sites::{Assignment, Origin, SiteId};
use super::table::{self, Evidence, Row, Witness};

pub fn audit() -> Result<ExitCode> {
    let request: Request = options::parse()?;
    let workspace = Metadata::of_members(&request.arguments.options)?;
    let mut checker = Checker::start(&request, &workspace)?;
    if let Some(failure) = checker.failure(&Assignment::new(), Depth::Full)? {
        eprint!("{}", failure.verdict.output());
        let test = &checker.test(failure.test).name.test;
        bail!(
            "`{test}` fails with the orderings as they are, so it can show none to be needed\n\
             help: try `cargo causal fix`, or leave the test out with `-- --skip {test}`"
        );
    }
    let members =
        Vec::from_iter(workspace.packages.iter().filter_map(|it| it.sources().canonicalize().ok()));
    let members = checker.sites.scan_members(members);
    let is_audited = |checker: &Checker<'_>, id: SiteId| {
        let site = &checker.sites[id];
        // A derived `Debug` makes relaxed loads, which nobody wrote.
        let is_implicit = matches!(site.origin, Origin::Macro) && site.written == Strength::Relaxed;
        site.package.as_ref().is_some_and(|it| members.contains(it)) && !is_implicit
    };
    let mut audited = checker.sites.ids();
    audited.retain(|&id| is_audited(&checker, id));
    let is_reached = |id: &SiteId| checker.tests.iter().any(|test| test.reached.contains(id));
    let tried = Vec::from_iter(audited.iter().copied().filter(is_reached));
    let open = tried
        .iter()
        .copied()
        .filter(|&id| checker.sites[id].written != Strength::Relaxed)
        .collect();
    let relaxed = relax(&mut checker, &Assignment::new(), &[open], &|_, _| Strength::Relaxed)?;

    let rows = audited.iter().map(|&id| row(&mut checker, id, tried.contains(&id), &relaxed));
    let rows = rows.collect::<Result<Vec<_>>>()?;
    if request.arguments.wants_json() {
        rows.iter().try_for_each(|row| {
            anyhow::Ok(writeln!(io::stdout(), "{}", serde_json::to_string(row)?)?)
        })?;
        eprint!("{}", table::closing(&rows));
    } else {
        write!(
            io::stdout(),
            "{}\n{}",
            String::from_iter(rows.iter().map(Row::to_string)),
            table::closing(&rows)
        )?;
    }
    Ok(ExitCode::SUCCESS)
}

fn row(checker: &mut Checker<'_>, id: SiteId, was_tried: bool, relaxed: &Relaxed) -> Result<Row> {
    let weakest = relaxed.assignment.get(&id).copied();
    let witness = relaxed.witnesses.get(&id).filter(|_| weakest.is_none());
    let witness =
        witness.map(|(weaker, failure)| witness_of(checker, id, *weaker, failure)).transpose()?;
    let tests = Vec::from_iter(
        checker.ids().into_iter().filter(|&it| was_tried && checker.test(it).reached.contains(&id)),
    );
    let is_proved = |&test: &_| {
        checker.verdict(test, &relaxed.assignment, Depth::Full) == Some(&Verdict::Proved)
    };
    let site = &checker.sites[id];
    let is_exact = !(checker.left_out.contains(&id) || site.is_wrapped && weakest.is_some());
    Ok(Row {
        file: site.file.clone(),
        line: site.position.line,
        column: site.position.column,
        operation: atomic_kind(site.kind),
        ordering: site.written,
        weakest: weakest.unwrap_or(site.written),
        evidence: match is_exact && tests.iter().all(is_proved) {
            _ if tests.is_empty() => Evidence::Unreached,
            true => Evidence::Proof,
            false => Evidence::Sample,
        },
        tests: tests.len(),
        concurrent: tests.iter().any(|&it| checker.test(it).concurrent.contains(&id)),
        spelled: matches!(site.origin, Origin::Literal(_)),
        wrapped: site.is_wrapped,
        witness,
    })
}

/// `failure` came when other orderings had been weakened too. A reader wants a failure for this change alone.
fn witness_of(
    checker: &mut Checker<'_>,
    id: SiteId,
    weaker: Strength,
    failure: &Failure,
) -> Result<Witness> {
    let change = Assignment::from([(id, weaker)]);
    let mut alone = None;
    for (tests, depth) in [
        (vec![failure.test], Depth::Screen),
        (vec![failure.test], Depth::Full),
        (checker.ids(), Depth::Screen),
    ] {
        if alone.is_none() {
            alone = checker.failure_among(&tests, &change, depth)?;
        }
    }
    let failure = alone.as_ref().unwrap_or(failure);
    Ok(Witness {
        fails_as: weaker,
        test: checker.test(failure.test).name.test.clone(),
        replay: failure.verdict.token().map(str::to_owned),
        command: checker.replay_command(failure),
        alone: alone.is_some(),
        unfinished: failure.verdict == Verdict::Unfinished,
    })
}

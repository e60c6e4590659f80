//! `cargo causal fix`: the weakest strengthening of orderings that makes the tests pass.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use causal_driver::metadata::Metadata;
use causal_engine::event::Strength;
use causal_engine::report::counted;

use super::build::Optimisation;
use super::checker::{Checker, Depth, Failure};
use super::edit::Edits;
use super::options::{self, FixOptions, Request};
use super::relax::relax;
use super::search::Verdict;
use super::sites::{Assignment, OrderingSite, Origin, SiteId};
use super::vcs;

pub fn fix() -> Result<ExitCode> {
    let (request, options) = options::parse::<FixOptions>()?.split(|it| (it.suite.clone(), it));
    let workspace = Metadata::of_members(&request.arguments.options)?;
    // The build may make files, so this comes first.
    vcs::check(&workspace.workspace_root, &options)?;
    let mut checker = Checker::start(&request, &workspace)?;
    if checker.failure(&Assignment::new(), Depth::Full)?.is_none() {
        eprintln!(
            "{:>12} nothing to fix: {} passed",
            "Finished",
            counted(checker.tests.len() as u64, "test")
        );
        return Ok(ExitCode::SUCCESS);
    }
    let repair = best_repair(&mut checker)?;
    let edits = Edits::new(&checker.sites, &repair)?;
    let sites = checker.sites.ids().into_iter().filter(|id| repair.contains_key(id));
    let changes = Vec::from_iter(sites.map(|id| {
        format!("{}: `{}` to `{}`", checker.sites[id], checker.sites[id].written, repair[&id])
    }));
    if options.dry_run {
        write!(io::stdout(), "{}", edits.diff())?;
        changes.iter().for_each(|change| eprintln!("{:>12} {change}", "Would fix"));
        say_evidence(&checker, &repair);
        eprintln!("note: the paths of the diff start at {}", edits.base.display());
        return Ok(ExitCode::SUCCESS);
    }
    edits.paths().try_for_each(|path| vcs::check(path, &options))?;
    edits.apply()?;
    changes.iter().for_each(|change| eprintln!("{:>12} {change}", "Fixed"));
    if let Err(error) = confirm(&checker, &request, &workspace) {
        edits.undo()?;
        eprint!("{}", edits.diff());
        return Err(
            error.context("the change above did not hold on a real build, and has been taken back")
        );
    }
    Ok(ExitCode::SUCCESS)
}

fn is_editable(site: &OrderingSite) -> bool {
    matches!(site.origin, Origin::Literal(_))
}

fn is_tested_code(site: &OrderingSite) -> bool {
    is_editable(site) && !site.is_in_tests
}

/// A test's own flags may be relaxed on purpose, to show a fault of the code that it tests. So that code is preferred.
fn best_repair(checker: &mut Checker<'_>) -> Result<Assignment> {
    let nothing = Assignment::new();
    let Ok(anywhere) = repair(checker, &nothing, is_editable)? else {
        return Err(obstacle(checker)?);
    };
    if anywhere.keys().all(|&id| is_tested_code(&checker.sites[id])) {
        return Ok(anywhere);
    }
    match repair(checker, &nothing, is_tested_code)? {
        Ok(of_tested_code) if of_tested_code.len() <= anywhere.len() => return Ok(of_tested_code),
        Ok(_) => return Ok(anywhere),
        Err(failure) => checker.seek_advice(failure.test)?,
    }

    // The test needs a change too, which would hide the races that it has shown in that code.
    let mut kept = Assignment::new();
    for (&id, &strength) in checker.tests.iter().flat_map(|it| &it.advised) {
        if is_tested_code(&checker.sites[id]) {
            let known = kept.entry(id).or_insert(strength);
            *known = known.join(strength);
        }
    }
    let mut reached = checker.tests.iter().flat_map(|it| &it.concurrent);
    if kept.is_empty() && reached.any(|&id| is_tested_code(&checker.sites[id])) {
        eprintln!(
            "warning: the repair changes a test's own orderings. If those are weak on purpose, it hides a \
             fault in the tested code, which no ordering there repairs"
        );
    }
    Ok(repair(checker, &kept, is_editable)?.unwrap_or(anywhere))
}

/// Says why no edit makes the tests pass.
fn obstacle(checker: &mut Checker<'_>) -> Result<anyhow::Error> {
    let reason = match repair(checker, &Assignment::new(), |_| true)? {
        Err(Failure { test, verdict }) => {
            eprint!("{}", verdict.output());
            let test = &checker.test(test).name.test;
            let how = if verdict == Verdict::Unfinished { "does not end" } else { "fails" };
            format!(
                "no ordering helps: `{test}` {how} even if all that it reaches are `SeqCst`\nhelp: to fix the other tests, add `-- --skip {test}`"
            )
        }
        Ok(repair) => {
            let change = |id: SiteId| {
                let cause = match checker.sites[id].origin {
                    Origin::Literal(_) => "",
                    Origin::Variable => ", but its ordering is a variable",
                    Origin::Macro => ", but its ordering comes from a macro",
                    Origin::Dependency => ", but it is in a dependency that is not a path",
                };
                Some(format!("\n    {} must be `{}`{cause}", checker.sites[id], repair.get(&id)?))
            };
            format!(
                "the repair is yours to make:{}",
                String::from_iter(checker.sites.ids().into_iter().filter_map(change))
            )
        }
    };
    Ok(anyhow::anyhow!("nothing was changed, as {reason}"))
}

/// Strengthens the sites that are `allowed` until the tests pass, and then takes back all that it can but what is `kept`.
/// The inner error is a failure that no ordering of theirs prevents.
fn repair(
    checker: &mut Checker<'_>,
    kept: &Assignment,
    allowed: fn(&OrderingSite) -> bool,
) -> Result<Result<Assignment, Failure>> {
    let mut assignment = kept.clone();
    while let Some(failure) = checker.failure(&assignment, Depth::Full)? {
        let (test, sites) = (checker.test(failure.test), &checker.sites);
        let mut strengthen = |wanted: &Assignment| {
            let mut has_changed = false;
            for (&id, &strength) in wanted.iter().filter(|it| allowed(&sites[*it.0])) {
                let present = assignment.get(&id).copied().unwrap_or(sites[id].written);
                if !present.includes(strength) {
                    assignment.insert(id, present.join(strength));
                    has_changed = true;
                }
            }
            has_changed
        };
        if !strengthen(&test.advised)
            && !strengthen(&test.concurrent.iter().map(|&id| (id, Strength::SeqCst)).collect())
        {
            return Ok(Err(failure));
        }
    }
    // What is taken back first is the least likely to stay, so what the help has named comes last.
    let rank = |id: SiteId| {
        let is_advised = checker.tests.iter().any(|test| test.advised.contains_key(&id));
        2 * usize::from(is_editable(&checker.sites[id])) + usize::from(is_advised)
    };
    let group = |wanted| {
        checker
            .sites
            .ids()
            .into_iter()
            .filter(|&id| assignment.contains_key(&id) && rank(id) == wanted)
            .collect()
    };
    let groups = [0, 1, 2, 3].map(group);
    let floor = |id, site: &OrderingSite| kept.get(&id).copied().unwrap_or(site.written);
    Ok(Ok(relax(checker, &assignment, &groups, &floor)?.assignment))
}

/// Builds the edited source as the user has configured it, and runs the tests again.
fn confirm(searched: &Checker<'_>, request: &Request, workspace: &Metadata) -> Result<()> {
    let (mut rebuilt, as_written) = (
        Checker::start_on(searched.kind.clone(), request, workspace, Optimisation::AsConfigured)?,
        Assignment::new(),
    );
    if let Some(failure) = rebuilt.failure(&as_written, Depth::Full)? {
        eprint!("{}", failure.verdict.output());
        bail!("`{}` fails", rebuilt.test(failure.test).name.test);
    }
    if let Some(lost) =
        searched.tests.iter().find(|it| rebuilt.tests.iter().all(|other| other.name != it.name))
    {
        bail!("`{}` does not end", lost.name.test);
    }
    say_evidence(&rebuilt, &as_written);
    Ok(())
}

/// Says how many of the tests, which all pass under `assignment`, have a proof.
fn say_evidence(checker: &Checker<'_>, assignment: &Assignment) {
    let is_proved =
        |&test: &_| checker.verdict(test, assignment, Depth::Full) == Some(&Verdict::Proved);
    let (all, proved) = (checker.tests.len(), checker.ids().into_iter().filter(is_proved).count());
    eprintln!(
        "{:>12} {} passed: {proved} with a proof, {} on a sample",
        "Finished",
        counted(all as u64, "test"),
        all - proved
    );
}

//! The packages that `cargo metadata` resolved, and a manifest for each that needs no resolving.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::metadata::{Package, Target};
use crate::tool::toml_string;

/// The folder of the copies, inside the package.
const COPIES: &str = "dependencies";

#[derive(Deserialize)]
pub struct Graph {
    pub packages: Vec<Package>,
    resolve: Resolve,
    workspace_root: PathBuf,
}

#[derive(Deserialize)]
struct Resolve {
    nodes: Vec<Node>,
}

#[derive(Deserialize)]
struct Node {
    id: String,
    deps: Vec<Dependency>,
    features: Vec<String>,
}

#[derive(Deserialize)]
struct Dependency {
    /// The name by which the dependent's code knows it.
    name: String,
    pkg: String,
    dep_kinds: Vec<DependencyKind>,
}

#[derive(Deserialize)]
struct DependencyKind {
    /// `None` for an ordinary dependency.
    kind: Option<String>,
}

impl Package {
    /// A lock file cannot hold two local packages with one name and version, and the user may have one.
    fn private_name(&self) -> String {
        let prefix = if self.is_from_registry() { "causal-own-" } else { "" };
        format!("{prefix}{}", self.name)
    }

    /// The target of one of these kinds, and its root within the package.
    fn target(&self, kinds: &[&str]) -> Option<(&Target, &Path)> {
        let target = self.targets.iter().find(|target| kinds.contains(&&*target.kind[0]))?;
        Some((target, target.src_path.strip_prefix(self.sources()).ok()?))
    }
}

impl Graph {
    /// Fails if the configuration has put other code in the place of a published crate.
    pub fn parse(json: &str) -> Result<Graph> {
        let graph: Graph = serde_json::from_str(json)?;
        for package in &graph.packages {
            ensure!(
                package.is_from_registry() || package.sources().starts_with(&graph.workspace_root),
                "cargo's configuration replaces `{}` with {}, and Causal needs the published crate",
                package.name,
                package.sources().display()
            );
        }
        Ok(graph)
    }

    /// Where the package is to be, relative to the root package.
    pub fn folder_of(&self, package: &Package) -> PathBuf {
        match package.sources().strip_prefix(&self.workspace_root) {
            Ok(inner) => inner.to_owned(),
            Err(_) => Path::new(COPIES).join(format!("{}-{}", package.name, package.version)),
        }
    }

    pub fn manifest_of(&self, package: &Package) -> Result<String> {
        let Package { name, version, edition, .. } = package;
        let node = self.resolve.nodes.iter().find(|node| node.id == package.id);
        let node = node.with_context(|| format!("cargo has not resolved `{name}`"))?;
        let (library, root) = package
            .target(&["lib", "rlib", "proc-macro"])
            .with_context(|| format!("`{name}` has no library"))?;
        let script = package.target(&["custom-build"]).map(|(_, root)| toml_string(root));
        let features = Vec::from_iter(node.features.iter().filter(|&name| name != "default"));

        let mut text = String::from("[package]\n");
        writeln!(text, "name = '{}'\nversion = '{version}'", package.private_name())?;
        writeln!(text, "edition = '{edition}'\nbuild = {}", script.as_deref().unwrap_or("false"))?;
        writeln!(text, "[lib]\nname = '{}'\npath = {}", library.name, toml_string(root))?;
        writeln!(text, "proc-macro = {}", library.kind[0] == "proc-macro")?;
        // Cargo hides the warnings of a crate from a registry, and not those of a copy.
        writeln!(text, "[lints.rust]\nwarnings = 'allow'")?;
        writeln!(text, "[features]\ndefault = {}", serde_json::to_string(&features)?)?;
        features.iter().try_for_each(|feature| writeln!(text, "'{feature}' = []"))?;

        let to_root = PathBuf::from_iter(self.folder_of(package).components().map(|_| ".."));
        for (table, kind) in [("dependencies", None), ("build-dependencies", Some("build"))] {
            writeln!(text, "[{table}]")?;
            let is_of_kind =
                |it: &&Dependency| it.dep_kinds.iter().any(|it| it.kind.as_deref() == kind);
            for Dependency { name, pkg, .. } in node.deps.iter().filter(is_of_kind) {
                let other = self.packages.iter().find(|other| other.id == *pkg);
                let other = other.with_context(|| format!("cargo has not described {pkg}"))?;
                let path = toml_string(&to_root.join(self.folder_of(other)));
                let private_name = other.private_name();
                writeln!(text, "{name} = {{ package = '{private_name}', path = {path} }}")?;
            }
        }
        if to_root.as_os_str().is_empty() {
            writeln!(text, "[workspace]\nexclude = ['{COPIES}']")?;
        }
        Ok(text)
    }
}

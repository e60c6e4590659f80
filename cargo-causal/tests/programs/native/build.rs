use std::env;
use std::process::Command;

fn run(command: &mut Command) {
    assert!(command.status().unwrap().success(), "{command:?}");
}

fn main() {
    let [out, host, target] = ["OUT_DIR", "HOST", "TARGET"].map(|name| env::var(name).unwrap());
    let compiler = |variable, usual: &str| Command::new(env::var(variable).unwrap_or(usual.into()));
    let mut archive = Command::new("ar");
    archive.args(["rc", &format!("{out}/libparts.a")]);
    let sources =
        "counter.c objects.cpp once.cpp assembly.c atomics.c exempt.c guard.c locks.c wide.c";
    for source in sources.split(' ') {
        let object = format!("{out}/{source}.o");
        let mut compiler =
            if source.ends_with(".c") { compiler("CC", "cc") } else { compiler("CXX", "c++") };
        compiler.args(target.starts_with("x86_64").then_some("-mcx16"));
        run(compiler.args(["-fPIC", "-c", source, "-o", &object]));
        archive.arg(object);
    }
    run(&mut archive);
    // A tool that is made of the library's own object must link and run with no runtime.
    let (tool, object) = (format!("{out}/tool"), format!("{out}/counter.c.o"));
    run(compiler("CC", "cc").args(["tool.c", &object, "-pthread", "-o", &tool]));
    if host == target {
        run(&mut Command::new(tool));
    }
    // With this line, as with those of the `cc` crate, cargo no longer watches the package's files.
    println!("cargo::rerun-if-env-changed=CC");
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-link-lib=static=parts");
    println!("cargo::rustc-link-lib=stdc++");
}

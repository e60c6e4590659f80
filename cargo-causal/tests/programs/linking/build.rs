use std::env;
use std::process::Command;

fn main() {
    let out = env::var("OUT_DIR").unwrap();
    for (source, flag, output) in [
        ("blocks.c", "-shared", "libblocks.so"),
        ("malloc.c", "-c", "malloc.o"),
        ("load.c", "-pie", "load"),
    ] {
        let status = Command::new(env::var("CC").unwrap_or("cc".into()))
            .args(["-fPIC", "-fno-builtin", flag, source, "-o", &format!("{out}/{output}")])
            .status();
        assert!(status.unwrap().success());
    }
    assert!(
        Command::new("ar")
            .args(["rc", "libmalloc.a", "malloc.o"])
            .current_dir(&out)
            .status()
            .unwrap()
            .success()
    );
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,defs");
}

//! Compiles a source file a second time, with the compiler's own instrumentation for ThreadSanitizer.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use causal_hooks::abi::Visibility;
use object::Object;

use super::assembly;
use super::sources::SOURCE_EXTENSIONS;
use super::store::{Counterpart, NativeStore};
use crate::tool::output_of;
use crate::whole::processor::{self, NativeSyntax, PROCESSORS};

/// The options that take the next argument, and that the second compilation leaves out with it.
const DROPPED_WITH_VALUE: [&str; 5] = ["-o", "-MF", "-MT", "-MQ", "-MJ"];
/// Other options that take the next argument, which is then no source file whatever its name.
const KEPT_WITH_VALUE: [&str; 5] = ["-include", "-imacros", "-D", "-x", "-Xclang"];
/// How the options begin that write other files, or that would lose the lines or their files.
const DROPPED: [&str; 8] = [
    "-M",
    "-Wp,-M",
    "-save-temps",
    "-g0",
    "-gsplit-dwarf",
    "-fdebug-prefix-map",
    "-ffile-prefix-map",
    "-fdebug-compilation-dir",
];

/// `assembly` needs a frame pointer, and each call as a call and no jump. Without the builtins and `_FORTIFY_SOURCE`, every copy
/// that the compiler does not instrument is a call of a function that the runtime knows.
const ADDED: &str = "-w -fsanitize=thread -fno-lto -fno-omit-frame-pointer -fno-optimize-sibling-calls -fplt \
    -fsized-deallocation -U_FORTIFY_SOURCE -fno-builtin-memcpy -fno-builtin-memmove -fno-builtin-memset \
    -fno-builtin-memcmp -fno-builtin-strcpy -fno-builtin-strncpy -fno-builtin-strcmp -fno-builtin-strncmp";

/// gcc expands a `__builtin_memcpy` of a known size after it has instrumented the file. So these macros add a zero to the
/// size that it cannot see through. A copy of one word is a load and a store by then, and is left as it is.
const UNEXPANDED_BUILTINS: &str = "#ifndef __clang__
#define CAUSAL_CALL(builtin, ...) builtin(__VA_ARGS__ + ((__SIZE_TYPE__)__builtin_return_address(0) >> 60 << 20))
#define CAUSAL_IS_WORD(size) (__builtin_constant_p(size) && size <= 8 && !(size & (size - 1)))
#define CAUSAL_COPY(builtin, ...) \\
    (CAUSAL_IS_WORD((__VA_ARGS__)) ? builtin(__VA_ARGS__) : CAUSAL_CALL(builtin, __VA_ARGS__))
#define CAUSAL_COMPARE(builtin, ...) \\
    (__builtin_constant_p(builtin(__VA_ARGS__)) ? builtin(__VA_ARGS__) : CAUSAL_CALL(builtin, __VA_ARGS__))
#define __builtin_memcpy(...) CAUSAL_COPY(__builtin_memcpy, __VA_ARGS__)
#define __builtin_memmove(...) CAUSAL_COPY(__builtin_memmove, __VA_ARGS__)
#define __builtin_memset(...) CAUSAL_CALL(__builtin_memset, __VA_ARGS__)
#define __builtin_memcmp(...) CAUSAL_COMPARE(__builtin_memcmp, __VA_ARGS__)
#ifdef __x86_64__
#pragma causal_has_string_instructions
#endif
#endif
";
/// If that pragma is in the preprocessed file, a copy of any size may become one instruction, unless this option forbids it.
const NO_STRING_INSTRUCTIONS: [&str; 2] =
    ["#pragma causal_has_string_instructions", "-mstringop-strategy=libcall"];

/// A command that compiles C or C++ to object files.
#[derive(Debug, PartialEq)]
pub struct Compilation {
    /// Each source file, and its object.
    units: Vec<(PathBuf, PathBuf)>,
    options: Vec<OsString>,
}

impl Compilation {
    /// Returns `None` for a command that links, preprocesses or assembles.
    pub fn parse(arguments: &[OsString]) -> Option<Compilation> {
        let has = |flag: &str| arguments.iter().any(|it| it == flag);
        (has("-c") && !["-E", "-S", "-M", "-MM"].into_iter().any(has)).then_some(())?;
        let (mut sources, mut output, mut options) = (Vec::new(), None, Vec::new());
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let text = argument.to_string_lossy();
            let extension = Path::new(argument).extension().and_then(OsStr::to_str);
            match &*text {
                "-c" | "--" => {}
                "-o" => output = arguments.next().map(PathBuf::from),
                _ if DROPPED_WITH_VALUE.contains(&&*text) => _ = arguments.next(),
                _ if KEPT_WITH_VALUE.contains(&&*text) => {
                    options.extend([argument, arguments.next()?].map(OsString::clone))
                }
                _ if text.starts_with("-o") => output = Some(text[2..].into()),
                _ if DROPPED.iter().any(|start| text.starts_with(start)) => {}
                _ if !text.starts_with('-')
                    && extension.is_some_and(|it| SOURCE_EXTENSIONS.contains(&it)) =>
                {
                    sources.push(PathBuf::from(argument))
                }
                _ => options.push(argument.clone()),
            }
        }
        let unit = |source: PathBuf| {
            let object =
                output.clone().or(Some(Path::new(source.file_name()?).with_extension("o")));
            Some((source, object?))
        };
        let units = sources.into_iter().map(unit).collect::<Option<Vec<_>>>()?;
        (!units.is_empty()).then_some(Compilation { units, options })
    }

    /// Call once the command itself has succeeded.
    pub fn store_counterparts(
        &self,
        compiler: &dyn Fn() -> Command,
        store: &NativeStore,
    ) -> Result<()> {
        for (source, object) in &self.units {
            let original = fs::read(object)?;
            let counterpart = match store.leaves_package_unchecked() {
                true => Counterpart::Unwanted,
                false => self.instrument(compiler, source, &original).map_or_else(
                    |error| Counterpart::Failed(format!("{}: {}", source.display(), gist(&error))),
                    Counterpart::Instrumented,
                ),
            };
            store.put(&original, &counterpart)?;
        }
        Ok(())
    }

    fn instrument(
        &self,
        compiler: &dyn Fn() -> Command,
        source: &Path,
        original: &[u8],
    ) -> Result<Vec<u8>> {
        let syntax = syntax_of(original)?;
        let scratch = tempfile::tempdir()?;
        let [macros, preprocessed, text, object] =
            ["builtins.h", "unit.i", "unit.s", "unit.o"].map(|name| scratch.path().join(name));
        fs::write(&macros, UNEXPANDED_BUILTINS)?;
        let compile = |options: &[&str], output: &Path| {
            let mut command = compiler();
            // Line tables are the least that serves, and a level of the user's comes later and wins.
            command.arg("-g1").args(&self.options).args(ADDED.split_whitespace());
            command.args(syntax.options());
            output_of(
                command
                    .arg("-include")
                    .arg(&macros)
                    .args(options)
                    .arg(source)
                    .arg("-o")
                    .arg(output),
            )
        };
        compile(&["-E"], &preprocessed)?;
        let preprocessed = String::from_utf8_lossy(&fs::read(preprocessed)?).into_owned();
        let [pragma, option] = NO_STRING_INSTRUCTIONS;
        compile(&["-S", option][..1 + usize::from(preprocessed.contains(pragma))], &text)?;
        let visibility =
            if exempts_code(&preprocessed) { Visibility::Unseen } else { Visibility::Seen };

        let package = env::var("CARGO_PKG_NAME").unwrap_or_default().replace('-', "_");
        let assembly = String::from_utf8(fs::read(&text)?).context("its assembly is not UTF-8")?;
        fs::write(
            &text,
            assembly::rewrite(syntax, &assembly, &package, &env::current_dir()?, visibility)?,
        )?;

        let is_for_assembler = |it: &&OsString| {
            let text = it.to_string_lossy();
            [
                "-Wa,",
                "-m64",
                "--target=",
                "-march=",
                "-mcpu=",
                "-B/",
                "-gdwarf",
                "-fno-integrated-as",
            ]
            .iter()
            .any(|it| text.starts_with(it))
        };
        let mut command = compiler();
        command.args(self.options.iter().filter(is_for_assembler));
        output_of(command.args(["-w", "-c"]).arg(&text).arg("-o").arg(&object))?;
        Ok(fs::read(object)?)
    }
}

/// Whether a preprocessed file has an attribute that keeps a function from being instrumented.
fn exempts_code(preprocessed: &str) -> bool {
    let names_threads = |rest: &str| {
        rest.split([')', ';'])
            .next()
            .is_some_and(|it| it.contains("thread") || it.contains("\"all\""))
    };
    preprocessed.contains("disable_sanitizer_instrumentation")
        || preprocessed.split("no_sanitize").skip(1).any(names_threads)
}

/// The syntax for the processor that `object` is for. Under `-flto` it may be bitcode, and then the target's is taken.
fn syntax_of(object: &[u8]) -> Result<&'static dyn NativeSyntax> {
    let processor = match object::File::parse(object) {
        Ok(file) => PROCESSORS.into_iter().find(|it| it.architecture == file.architecture()),
        Err(_) => processor::of_triple(&env::var("TARGET")?).ok(),
    };
    Ok(processor.context("it is compiled for another processor")?.native_syntax)
}

/// The one line of a compiler's complaint that names the cause.
fn gist(error: &anyhow::Error) -> String {
    let text = format!("{error:#}");
    let line = text.lines().find(|line| line.to_lowercase().contains("error"));
    line.or(text.lines().last()).unwrap_or_default().trim().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Option<Compilation> {
        Compilation::parse(&Vec::from_iter(line.split(' ').map(OsString::from)))
    }

    #[test]
    fn the_users_flags_are_kept_and_its_other_outputs_are_not() {
        let parsed =
            parse("-O2 -include a.c -MD -MT x.o -MF x.d -DN=b.c -o out/x.o -c -- src/x.cpp")
                .unwrap();
        assert_eq!(parsed.options, ["-O2", "-include", "a.c", "-DN=b.c"]);
        assert_eq!(parsed.units, [("src/x.cpp".into(), "out/x.o".into())]);
        let units = parse("-c src/a.c b.cc").unwrap().units;
        assert_eq!(units, [("src/a.c".into(), "a.o".into()), ("b.cc".into(), "b.o".into())]);
    }

    #[test]
    fn only_an_attribute_for_threads_exempts_code() {
        for text in ["((no_sanitize_thread))", "[[gnu::__no_sanitize__(\"address\", \"thread\")]]"]
        {
            assert!(exempts_code(text), "{text}");
        }
        assert!(!exempts_code("((no_sanitize(\"address\"))) void thread(void);"));
    }

    #[test]
    fn only_a_compilation_of_c_is_instrumented() {
        for line in ["a.c -o probe", "-E a.c", "-c -MM a.c", "-c a.S -o a.o", "--version"] {
            assert_eq!(parse(line), None, "{line}");
        }
    }
}

//! Builds and runs a Verilator model.
//!
//! Verilator's own makefile refuses paths with spaces, and spends most of its time on the runtime library and its
//! headers. So we call the C++ compiler ourselves, and keep those two in the user's cache.

use crate::tool::{Executable, Scratch, Tool, ToolError};
use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

const MAIN: &str = r#"
int main() {
    Vbench bench;
    while (!Verilated::gotFinish()) {
        bench.clk = 0;
        bench.eval();
        bench.clk = 1;
        bench.eval();
    }
    bench.final();
}
"#;

/// Runs shorter than this are over before an optimiser would be.
const WORTH_OPTIMISING: u64 = 1_000_000;

const FLAGS: [&str; 3] = ["-std=gnu++17", "-w", "-pthread"];

struct Compiler {
    program: Executable,
    /// Verilator's headers and runtime sources.
    include: PathBuf,
    level: &'static str,
}

pub(super) fn simulate(scratch: &Scratch, bench: &str, files: &[String], cycles: u64) -> Result<String, ToolError> {
    let ((verilator, program), folder) = (find()?, scratch.path());
    let options = "--cc -O3 -Wno-fatal -Wno-lint -Wno-style --no-timing --x-assign fast --x-initial fast \
        --output-split-cfuncs 2000 --Mdir model --prefix Vbench --top-module";
    let wrapper = format!("module goi_bench_top (input wire clk);\n    {bench} bench (.clk(clk));\nendmodule\n");
    scratch.write("top.v", wrapper)?;
    let files = files.iter().map(String::as_str);
    verilator.run(folder, options.split_whitespace().chain(["goi_bench_top"]).chain(files).chain(["top.v"]))?;
    scratch.write("main.cpp", whole_model(folder)? + MAIN)?;

    let root = verilator.run(folder, ["--getenv", "VERILATOR_ROOT"])?;
    let include = Path::new(root.lines().last().unwrap_or_default()).join("include");
    let compiler = Compiler { program, include, level: if cycles < WORTH_OPTIMISING { "-O0" } else { "-O1" } };
    let runtime =
        compiler.cached_runtime(folder).map_or_else(|| compiler.build_runtime(folder).map(|()| folder.into()), Ok)?;
    let (header, object) = (runtime.join(compiler.header()), runtime.join("runtime.o"));
    let args = ["-include".into(), header.into(), "-Imodel".into(), "main.cpp".into(), object.into()];
    compiler.run(folder, args.into_iter().chain(["-o".into(), "simulation".into()]))?;
    Executable::at("the Verilator model", folder.join("simulation")).run(folder, [""; 0])
}

/// All the generated sources as one, so that their headers are read once.
fn whole_model(folder: &Path) -> Result<String, ToolError> {
    let entries = fs::read_dir(folder.join("model")).map_err(ToolError::io("read Verilator's output"))?;
    let names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let mut lines: Vec<String> =
        names.filter(|name| name.ends_with(".cpp")).map(|name| format!("#include \"{name}\"\n")).collect();
    lines.sort();
    Ok(lines.concat())
}

/// Verilator, and a C++ compiler for its models.
pub(super) fn find() -> Result<(Executable, Executable), ToolError> {
    let verilator = Tool::VERILATOR.find()?;
    if let Some(version) = verilator.version().filter(|version| version.starts_with("Verilator 4.")) {
        let ending = format!("is too old ({version}): install version 5, or use Icarus");
        return Err(ToolError::Failed { name: verilator.name, ending, output: String::new() });
    }
    let purpose = "compiling Verilator's models";
    let named = |name| Tool { name, purpose, debian: Some("g++"), packaged: None, version_flag: None };
    Ok((verilator, named("g++").find().or_else(|missing| named("c++").find().or(Err(missing)))?))
}

impl Compiler {
    fn run(&self, folder: &Path, args: impl IntoIterator<Item = OsString>) -> Result<(), ToolError> {
        let paths = [self.include.clone(), self.include.join("vltstd")].map(|path| ["-I".into(), path.into()]);
        let flags = FLAGS.into_iter().chain([self.level]).map(OsString::from);
        self.program.run(folder, flags.chain(paths.into_iter().flatten()).chain(args)).map(drop)
    }

    /// A precompiled header serves one level of optimisation.
    fn header(&self) -> String {
        format!("runtime{}.h", self.level)
    }

    /// Makes what `folder` lacks. Each file takes its name only when it is whole.
    fn build_runtime(&self, folder: &Path) -> Result<(), ToolError> {
        let build = |source: &str, text: &str, options: &[&str], product: &str| {
            if folder.join(product).exists() {
                return Ok(());
            }
            let unwritable = || ToolError::io(format!("write to {}", folder.display()));
            fs::write(folder.join(source), text).map_err(unwritable())?;
            self.run(folder, options.iter().chain(&[source, "-o", "partial"]).map(OsString::from))?;
            fs::rename(folder.join("partial"), folder.join(product)).map_err(unwritable())
        };
        let library = "#include \"verilated.cpp\"\n#include \"verilated_threads.cpp\"\n";
        build("runtime.cpp", library, &["-O0", "-c"], "runtime.o")?;
        let header = self.header();
        build(&header, "#include \"verilated.h\"\n", &["-x", "c++-header"], &format!("{header}.gch"))
    }

    /// A folder in the cache with the runtime for these very tools, unless the cache cannot be used.
    fn cached_runtime(&self, scratch: &Path) -> Option<PathBuf> {
        let mut hasher = DefaultHasher::new();
        let configuration = fs::read(self.include.join("verilated_config.h")).ok()?;
        (FLAGS, &self.include, configuration, self.program.run(scratch, ["--version"]).ok()?).hash(&mut hasher);
        let folder = dirs::cache_dir()?.join("goi-synth").join(format!("verilator-{:016x}", hasher.finish()));
        fs::create_dir_all(&folder).ok()?;
        let lock = File::create(folder.join("lock")).ok()?;
        lock.lock().ok()?;
        self.build_runtime(&folder).ok().map(|()| folder)
    }
}

//! A sandbox with real drivers over stand-ins for their libraries, and the module of doubles.

use crate::common::{Run, Sandbox};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Samples in a block of the HackRF.
pub const BLOCK: usize = 131_072;
const SETUP: &str = "run `scripts/setup test`";

/// Each stand-in's source, the library whose place it takes, and the real module that runs over it.
const STAND_INS: [[&str; 3]; 3] = [
    ["libhackrf.cpp", "libhackrf.so.0", "libHackRFSupport.so"],
    ["libbladerf.cpp", "libbladeRF.so.2", "libbladeRFSupport.so"],
    ["libairspy.cpp", "libairspy.so.0", "libairspySupport.so"],
];

/// The folder of the built doubles, which is kept until their source changes.
static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/doubles");
    let mut files: Vec<_> = sources.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let mut hasher = DefaultHasher::new();
    files.iter().for_each(|file| std::fs::read(file).unwrap().hash(&mut hasher));
    let target = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let built = target.join(format!("doubles-{:x}", hasher.finish()));
    if !built.exists() {
        let draft = tempfile::tempdir_in(target).unwrap();
        build(&sources, draft.path());
        // Another run of the tests may have got there first.
        let _ = std::fs::rename(draft.path(), &built);
    }
    built
});

/// Each real module gets a folder of its own, so that none is loaded without its stand-in.
fn build(sources: &Path, folder: &Path) {
    let compile = |source: &str, output: PathBuf, linking: &str| {
        let flags = "-std=c++17 -O2 -fcx-limited-range -Wall -shared -fPIC -pthread".split(' ');
        let mut compiler = Command::new("g++");
        compiler.args(flags).arg(sources.join(source)).arg("-o").arg(output).arg(linking);
        assert!(compiler.status().expect(SETUP).success(), "cannot build {source}; {SETUP}");
    };
    compile("module.cpp", folder.join("doubles.so"), "-lSoapySDR");
    let libraries = Command::new("pkg-config").args(["--variable=libdir", "SoapySDR"]).output();
    let libraries = String::from_utf8(libraries.expect(SETUP).stdout).unwrap();
    for [source, library, module] in STAND_INS {
        compile(source, folder.join(library), &format!("-Wl,-soname,{library}"));
        let real = Path::new(libraries.trim()).join("SoapySDR/modules0.8").join(module);
        assert!(real.exists(), "{} is missing; {SETUP}", real.display());
        let modules = folder.join(source).with_extension("");
        std::fs::create_dir(&modules).unwrap();
        std::os::unix::fs::symlink(real, modules.join("real.so")).unwrap();
        std::os::unix::fs::symlink("../doubles.so", modules.join("doubles.so")).unwrap();
    }
}

pub struct Bench {
    pub sandbox: Sandbox,
    options: String,
    stand_in: [&'static str; 3],
}

impl Bench {
    /// With a HackRF. `options` are those that the head of each double lists.
    pub fn new(options: &str) -> Self {
        Self::with("hackrf", options)
    }

    /// With the stand-in that `device` needs.
    pub fn with(device: &str, options: &str) -> Self {
        let needed = STAND_INS.into_iter().find(|[source, ..]| source.contains(device));
        let stand_in = needed.unwrap_or(STAND_INS[0]);
        Self { sandbox: Sandbox::new(), options: options.into(), stand_in }
    }

    pub fn command(&self, line: &str) -> Command {
        let _ = std::fs::remove_file(self.sandbox.path("radio.log"));
        let ([source, library, _], mut command) = (self.stand_in, self.sandbox.command(line));
        command.env("SOAPY_SDR_PLUGIN_PATH", BUILT.join(source).with_extension(""));
        command.env("LD_PRELOAD", BUILT.join(library)).env("RADIO_DOUBLE", &self.options);
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// Runs the program until `ready`, and then sends it a signal. `input` is not followed by its end.
    pub fn signal(&self, line: &str, input: &[u8], signal: &str, ready: impl Fn() -> bool) -> Run {
        let mut command = self.command(line);
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child: Child = command.spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        std::io::Write::write_all(&mut pipe, input).unwrap();
        let since = Instant::now();
        while !ready() && since.elapsed().as_secs() < 120 && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(20));
        }
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        Run::from(child.wait_with_output().unwrap())
    }

    /// Every value that the radio logged under `name` in the last run.
    pub fn logged(&self, name: &str) -> Vec<f64> {
        let log = std::fs::read_to_string(self.sandbox.path("radio.log")).unwrap_or_default();
        let value = |line: &str| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok();
        log.lines().filter_map(value).collect()
    }

    pub fn last(&self, name: &str) -> f64 {
        *self.logged(name).last().unwrap_or_else(|| panic!("the radio logged no {name}"))
    }

    /// The bit errors in each PRACH message of a capture of the air.
    pub fn prach_errors(&self, profile_and_capture: &str) -> Vec<u64> {
        let heard = self.run(&format!("receive {profile_and_capture} --json")).exits(0).json();
        let errors = |access: &serde_json::Value| access["message"]["bit_errors"].as_u64().unwrap();
        heard["prach"].as_array().unwrap().iter().map(errors).collect()
    }

    pub fn size(&self, name: &str) -> usize {
        self.sandbox.path(name).metadata().map_or(0, |file| file.len() as usize)
    }

    pub fn read_cs8(&self, name: &str) -> Vec<Complex32> {
        let part = |byte: u8| f32::from(byte as i8) / 128.0;
        let bytes = self.sandbox.read(name);
        bytes.chunks_exact(2).map(|pair| Complex32::new(part(pair[0]), part(pair[1]))).collect()
    }

    /// Writes random samples, none of them zero, as cs8, and returns them.
    pub fn write_noise(&self, name: &str, count: usize) -> Vec<Complex32> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
        let byte = |_| random.random_range(-60..60i8) as u8 | 1;
        self.sandbox.write(name, (0..2 * count).map(byte).collect::<Vec<_>>());
        self.read_cs8(name)
    }

    /// Writes a shared recording as cs8 for a double to play. None if the test must skip.
    pub fn write_capture(&self, capture: &str, name: &str) -> Option<()> {
        self.sandbox.capture(capture)?;
        let bytes = self.sandbox.read(capture);
        let parts = || bytes.chunks_exact(2).map(|b| f32::from(i16::from_le_bytes([b[0], b[1]])));
        let rms = (parts().map(|part| part * part).sum::<f32>() / parts().len() as f32).sqrt();
        let narrow = parts().map(|part| (20.0 * part / rms).round() as i8 as u8);
        self.sandbox.write(name, narrow.collect::<Vec<_>>());
        Some(())
    }
}

/// The place of each run of samples that are not zero, if `silence` zeros part the runs.
pub fn bursts(samples: &[Complex32], silence: usize) -> Vec<std::ops::Range<usize>> {
    let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
    for at in (0..samples.len()).filter(|&at| samples[at] != Complex32::ZERO) {
        match runs.last_mut().filter(|run| at - run.end < silence) {
            Some(run) => run.end = at + 1,
            None => runs.push(at..at + 1),
        }
    }
    runs
}

//! Keeps a command from writing over what it reads, or from writing two things to one file.

use super::target::{Identity, Target, duplicate};
use crate::control::{Control, Event};
use anyhow::{Context, Result, bail};
use std::io;
use std::path::{Path, PathBuf};

/// Knows every file of one command, by what it is and not by its name.
#[derive(Debug, Default)]
pub struct Guard {
    /// Each file, with its part in the command, for a message.
    files: Vec<(Identity, String)>,
    /// The flag whose output goes to standard output.
    standard_output: Option<&'static str>,
}

impl Guard {
    /// For a command that reads `inputs`; `-` is standard input. It refuses a standard output that
    /// the shell has pointed at one of them.
    pub fn reading(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        Self::of(&Vec::from_iter(inputs.into_iter().map(|input| input.as_ref().to_owned())))
    }

    fn of(inputs: &[PathBuf]) -> Result<Self> {
        let mut files = Vec::new();
        for input in inputs {
            let (metadata, role) = match input.as_path() {
                path if path == Path::new("-") => {
                    (duplicate(io::stdin()).and_then(|f| f.metadata()), "standard input".into())
                }
                path => (path.metadata(), format!("the input {}", path.display())),
            };
            files.extend(metadata.ok().as_ref().and_then(Identity::of).map(|id| (id, role)));
        }
        let guard = Self { files, standard_output: None };
        if let Some(role) = guard.role(&Target::resolve(Path::new("-"))?) {
            bail!("standard output is the same file as {role}; send it elsewhere");
        }
        Ok(guard)
    }

    /// Allows `flag` to write `path`, unless that is read or written already. It touches nothing,
    /// so a command claims all its outputs before it creates the first.
    pub fn claim(&mut self, flag: &'static str, path: &Path) -> Result<Target> {
        let shown = path.display();
        let target = Target::resolve(path).with_context(|| format!("cannot create {shown}"))?;
        if let Some(role) = self.role(&target) {
            bail!("{flag} {shown} is the same file as {role}; name another file to write");
        }
        if target.is_standard_output()
            && let Some(other) = self.standard_output.replace(flag)
        {
            bail!("{other} and {flag} both need standard output; name a file");
        }
        self.files.extend(target.identity.clone().map(|id| (id, format!("{flag} {shown}"))));
        Ok(target)
    }

    /// The same for a flag that may be left out.
    pub fn claim_given(
        &mut self,
        flag: &'static str,
        path: &Option<impl AsRef<Path>>,
    ) -> Result<Option<Target>> {
        path.as_ref().map(|path| self.claim(flag, path.as_ref())).transpose()
    }

    /// To be called after the last claim. Tells the caller of an output that takes standard output,
    /// and returns whether there is one.
    pub fn announce(&self, control: &Control) -> Result<bool> {
        self.standard_output
            .iter()
            .try_for_each(|flag| control.tell(Event::StandardOutput(flag)))?;
        Ok(self.standard_output.is_some())
    }

    fn role(&self, target: &Target) -> Option<&str> {
        let same = self.files.iter().find(|(known, _)| Some(known) == target.identity.as_ref());
        same.map(|(_, role)| role.as_str())
    }
}

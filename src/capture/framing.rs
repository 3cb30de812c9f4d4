//! The kinds of file that are written, and what each puts around its samples.

use super::format::{Format, Scalar};
use super::sigmf::Description;
use super::{csv, iq_tar, matlab, npy, wav, wv};
use crate::output::{OutputFile, Target};
use anyhow::{Result, ensure};
use wcdma_dsp::Complex32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Samples alone, which is also the data file of SigMF.
    Raw,
    Npy,
    Matlab,
    Wav,
    Csv,
    Wv,
    IqTar,
}

impl Kind {
    /// By a file's name in lower case.
    pub fn named(name: &str) -> Self {
        let endings = [
            (".npy", Self::Npy),
            (".mat", Self::Matlab),
            (".wav", Self::Wav),
            (".csv", Self::Csv),
            (".wv", Self::Wv),
            (".iq.tar", Self::IqTar),
        ];
        endings
            .into_iter()
            .find(|(ending, _)| name.ends_with(ending))
            .map_or(Self::Raw, |row| row.1)
    }

    /// The types that it can hold, its default first; or None for any.
    pub fn formats(self) -> Option<Vec<Format>> {
        let scalars: &[Scalar] = match self {
            Self::Raw => return None,
            Self::Npy => &[Scalar::F32, Scalar::F64],
            Self::Wav => {
                &[Scalar::F32, Scalar::F64, Scalar::I16, Scalar::I24, Scalar::I32, Scalar::U8]
            }
            Self::Matlab | Self::Csv | Self::IqTar => &[Scalar::F32],
            Self::Wv => return Some(vec![wv::FORMAT]),
        };
        Some(scalars.iter().copied().map(Format::little).collect())
    }

    pub fn holds_antennas(self) -> bool {
        matches!(self, Self::Npy | Self::Matlab | Self::Wav)
    }

    pub fn holds_rate(self) -> bool {
        !matches!(self, Self::Raw | Self::Npy | Self::Csv)
    }

    /// Whether its header is written again at the end, which only a regular file allows.
    pub fn has_header(self) -> bool {
        !matches!(self, Self::Raw | Self::Csv)
    }
}

/// A file of samples that is being written.
pub struct Framed {
    kind: Kind,
    file: OutputFile,
    format: Format,
    description: Description,
    /// Of all antennas together.
    values: u64,
    /// The samples' energy and their greatest power, for a `.wv`.
    levels: (f64, f32),
    /// MATLAB's imaginary parts, until the real ones are complete.
    imaginary: Option<OutputFile>,
    samples: Vec<Complex32>,
    bytes: Vec<u8>,
    text: String,
}

impl Framed {
    pub fn create(
        kind: Kind,
        target: Target,
        format: Format,
        description: Description,
    ) -> Result<Self> {
        let imaginary =
            (kind == Kind::Matlab).then(|| OutputFile::create(target.clone())).transpose()?;
        let (file, samples, bytes, text) =
            (OutputFile::create(target)?, Vec::new(), Vec::new(), String::new());
        let mut framed = Self {
            kind,
            file,
            format,
            description,
            values: 0,
            levels: (0.0, 0.0),
            imaginary,
            samples,
            bytes,
            text,
        };
        framed.file.write(&framed.header())?;
        Ok(framed)
    }

    /// Refuses so many values, of all antennas together, if the file cannot hold them.
    pub fn check_room(&self, values: u64) -> Result<()> {
        let max = matlab::write::MAX_VALUES;
        ensure!(
            self.kind != Kind::Matlab || values <= max,
            "{values} samples pass the limit of {max} in a MATLAB file; shorten --duration, or name a .npy file"
        );
        Ok(())
    }

    fn header(&self) -> Vec<u8> {
        let Self { description, format, values, .. } = self;
        let (antennas, descr) =
            (description.antennas as u64, format!("<c{}", format.sample_bytes()));
        match self.kind {
            Kind::Raw | Kind::Csv => Vec::new(),
            Kind::Npy if antennas == 1 => npy::header(&descr, &[*values], false),
            Kind::Npy => npy::header(&descr, &[antennas, values / antennas], true),
            Kind::Matlab => matlab::write::header(description, *values),
            Kind::Wav => wav::header(description, *format, values * format.sample_bytes() as u64),
            Kind::Wv => wv::header(
                description.rate_hz,
                *values,
                self.levels.0 / *values as f64,
                self.levels.1.into(),
            ),
            Kind::IqTar => iq_tar::header(*values),
        }
    }

    /// Takes whole samples of its type.
    pub fn write(&mut self, encoded: &[u8]) -> Result<()> {
        self.values += (encoded.len() / self.format.sample_bytes()) as u64;
        self.check_room(self.values)?;
        if matches!(self.kind, Kind::Csv | Kind::Wv) {
            self.samples.clear();
            self.format.decode(encoded, &mut self.samples);
        }
        if self.kind == Kind::Csv {
            self.text.clear();
            csv::write(self.samples.iter().copied(), &mut self.text);
            return self.file.write(self.text.as_bytes());
        }
        for power in self.samples.iter().map(Complex32::norm_sqr) {
            self.levels = (self.levels.0 + f64::from(power), self.levels.1.max(power));
        }
        let Some(imaginary) = &mut self.imaginary else { return self.file.write(encoded) };
        for (part, file) in [&mut self.file, imaginary].into_iter().enumerate() {
            self.bytes.clear();
            self.bytes.extend(encoded.as_chunks::<4>().0.iter().skip(part).step_by(2).flatten());
            file.write(&self.bytes)?;
        }
        Ok(())
    }

    /// Completes the file, and gives it its name.
    pub fn finish(&mut self) -> Result<()> {
        if let Some(imaginary) = self.imaginary.take() {
            let padding = matlab::write::padding(self.values);
            self.file.write(&[padding, &matlab::write::imaginary_tag(self.values)].concat())?;
            self.file.append(imaginary)?;
            self.file.write(padding)?;
        }
        match self.kind {
            Kind::Wv => self.file.write(b"}")?,
            Kind::IqTar => self.file.write(&iq_tar::trailer(&self.description, self.values))?,
            _ => {}
        }
        if self.kind.has_header() {
            self.file.rewrite_start(&self.header())?;
        }
        self.file.commit()
    }
}

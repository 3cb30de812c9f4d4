//! Demodulates a short burst whose timing and frequency are roughly known.

use super::carrier::Descrambling;
use super::frame::Demodulated;
use super::tracker::Rake;
use crate::codes::UplinkScrambling;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::History;
use crate::transport::Cctrch;

/// The frames that are searched for paths before any is demodulated.
const TRAINING_FRAMES: i64 = 2;

/// Demodulates the messages of one scrambling code.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct BurstDemodulator(Descrambling);

impl BurstDemodulator {
    pub fn new(scrambling: UplinkScrambling) -> Self {
        Self(Descrambling::new(scrambling))
    }

    /// Reads so many `frames` from a `place` that is known to half a chip and 500 Hz. Each has the
    /// likeliest of `formats`, which differ only in their data part. If `set` has several
    /// combinations they are the formats of those, and the TFCI chooses.
    pub fn demodulate(
        &self,
        history: &History,
        place: (f64, f64),
        frames: usize,
        formats: &[FrameFormat],
        set: Option<&Cctrch>,
    ) -> Vec<Demodulated> {
        let (frames, layout) = (frames as i64, formats[0]);
        let formats: Vec<_> = formats.iter().map(|&format| (format, 0.0)).collect();
        let mut rake = Rake::new(&self.0, layout.control_code, history.antennas(), place);
        for frame in 0..frames.min(TRAINING_FRAMES) {
            rake.add_training_frame(history, rake.despread_dpcch(history, frame, layout));
        }
        rake.train(history);
        let track = |rake: &mut Rake, frame: i64| {
            if frame < frames {
                rake.track(
                    history,
                    rake.despread_dpcch(history, frame, layout),
                    frame >= TRAINING_FRAMES,
                );
            }
        };
        track(&mut rake, 0);
        let read = |frame| {
            track(&mut rake, frame + 1);
            let combination = rake.combination(frame, set);
            let named =
                combination.zip(set).map(|((tfci, _), set)| &formats[set.index(tfci)..][..1]);
            Demodulated {
                combination,
                ..rake.demodulate(history, frame, named.unwrap_or(&formats))
            }
        };
        (0..frames).map(read).collect()
    }
}

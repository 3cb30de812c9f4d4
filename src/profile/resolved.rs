//! What a source comes to, once its references, defaults and code allocations are applied.

use super::Entry;
use serde::{Serialize, Serializer};
use wcdma_dsp::codes::UplinkScrambling;
use wcdma_dsp::physical::Gains;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::transport::{Cctrch, Coding, TfciSequence};
use wcdma_dsp::tx::{BurstKind, CodeUse, Signal};
use wcdma_dsp::units::{format_time, power_to_db};

/// The most bursts of a first transmission that are listed.
const MAX_BURSTS: usize = 8;

/// One source, in words.
#[derive(Debug, Serialize)]
pub struct Resolved {
    /// As in `dpch[0]`.
    pub name: String,
    /// What is set, and to what.
    #[serde(serialize_with = "as_map")]
    pub settings: Vec<(String, String)>,
}

fn as_map<S: Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, value)| (key, value)))
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Resolved {
    pub(crate) fn new(Entry { name, source, lane, .. }: &Entry) -> Self {
        let mut all = Self { name: name.clone(), settings: Vec::new() };
        all.add("power", format!("{} dB", source.power_db()));
        all.add("carrier", format!("{:+} MHz", lane.offset_hz / 1e6));
        lane.channel.iter().for_each(|channel| all.add("propagation", channel));
        let time = |chips: u64| format_time(chips as f64 / CHIP_RATE);
        let first = source
            .bursts()
            .take_while(|burst| source.first_end().is_some_and(|end| burst.chips.start < end));
        let bursts = list(
            first
                .take(MAX_BURSTS)
                .map(|burst| format!("{} to {}", time(burst.chips.start), time(burst.chips.end))),
        );
        all.add("on", if bursts.is_empty() { "without end".into() } else { bursts });
        source.schedule().period_chips.iter().for_each(|&chips| all.add("period", time(chips)));
        if let CodeUse::Preamble(code, signature) = source.signal().code_use(BurstKind::Preamble) {
            all.add("preamble", format!("code {code}, signature {signature}"));
        }
        match source.signal().code_use(BurstKind::Message) {
            CodeUse::Cell(code) => {
                all.add("primary code", format!("{code}, of group {}", code.group()))
            }
            CodeUse::Dedicated(code) | CodeUse::Message(code, _) => {
                let kind =
                    if matches!(code, UplinkScrambling::Short(_)) { "short" } else { "long" };
                all.add("scrambling code", format!("{}, {kind}", code.code()));
            }
            CodeUse::Preamble(..) => {}
        }
        match source.signal() {
            Signal::Dpch(signal) => {
                let config = signal.channel.config();
                all.add(
                    "DPDCHs",
                    format!("{} at SF {}", config.dpdchs.get(), config.spreading_factor),
                );
                all.uplink(&config.gains, config.transport.as_ref(), &signal.tfci());
            }
            Signal::Prach(signal) => {
                let config = signal.channel.config();
                all.add(
                    "message",
                    format!(
                        "{} frame(s) at SF {}",
                        config.length.frames(),
                        config.spreading_factor
                    ),
                );
                all.uplink(&[config.gains], config.transport.as_ref(), &signal.tfci());
            }
            Signal::Pcpch(signal) => {
                let config = signal.channel.config();
                all.add(
                    "message",
                    format!("{} frame(s) at SF {}", config.frames, list(&signal.spreading_factors)),
                );
                all.uplink(&[config.gains], config.transport.as_ref(), &signal.tfci());
            }
            Signal::Cell(cell) => {
                for (name, codes, power) in cell.allocation() {
                    all.add(&name, format!("{} at {:.2} dB", list(codes), power_to_db(power)));
                    let own = cell.config().channels.iter().find(|channel| channel.name == name);
                    own.and_then(|own| own.transport.as_ref())
                        .inspect(|(set, _)| all.transport(&format!("{name} "), set));
                }
            }
        }
        all
    }

    fn add(&mut self, key: &str, value: impl ToString) {
        self.settings.push((key.into(), value.to_string()));
    }

    fn uplink(&mut self, gains: &[Gains], transport: Option<&Cctrch>, tfci: &TfciSequence) {
        self.add(
            "βc/βd",
            list(
                gains
                    .iter()
                    .map(|gains| format!("{}/{}", gains.control().get(), gains.data().get())),
            ),
        );
        self.add("TFCI", list(tfci.tfcis().iter().map(|tfci| tfci.get())));
        transport.inspect(|set| self.transport("", set));
    }

    fn transport(&mut self, lead: &str, set: &Cctrch) {
        for channel in set.channels() {
            let formats = channel
                .formats()
                .iter()
                .map(|format| format!("{}×{}", format.blocks, format.block_size));
            let is_its =
                |name: &&str| name.parse::<Coding>().is_ok_and(|coding| coding == channel.coding());
            let coding = ["conv2", "conv3", "turbo"].into_iter().find(is_its).unwrap_or_default();
            let (crc, tti) = (channel.crc().size(), 10 * channel.tti().frames());
            let value = format!(
                "{} bits in {tti} ms; CRC {crc}; {coding}; rate matching attribute {}",
                list(formats),
                channel.attribute().get()
            );
            self.add(&format!("{lead}{}", channel.name()), value);
        }
    }
}

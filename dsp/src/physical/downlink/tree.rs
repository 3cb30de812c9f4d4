//! The code-tree allocator (TS 25.213 5.2.1).

use super::channel::{Channel, CodeRequest, CompressionMethod, Kind};
use super::layout::Code;
use crate::InvalidValue;
use crate::codes::{Ovsf, PrimaryCode, SecondaryCode};
use crate::order::Order;

/// A code in the tree of one of a cell's scrambling codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Assigned {
    pub scrambling: SecondaryCode,
    pub ovsf: Ovsf,
}

impl Assigned {
    pub fn under(self, cell: PrimaryCode) -> Code {
        Code { scrambling: cell.related(self.scrambling, None), ovsf: self.ovsf }
    }

    /// The code that a checked request names, if it names one.
    pub fn named(request: CodeRequest) -> Option<Self> {
        let ovsf = Ovsf::of(request.factor, request.number?);
        Some(Self { scrambling: request.scrambling, ovsf })
    }
}

/// A branch that a channel holds.
struct Claim<'a> {
    code: Assigned,
    owner: &'a Channel,
}

/// Checks the codes that `channels` name, and fills in the rest: each channel in turn takes the
/// lowest free ones, from the least spreading factor up, so that no large branch is cut needlessly.
pub(super) fn allocate(
    reserved: &[Channel],
    channels: &[Channel],
) -> Result<Vec<Vec<Vec<CodeRequest>>>, InvalidValue> {
    let mut tree = Vec::new();
    for channel in reserved.iter().chain(channels) {
        for code in roots(&channel.codes).iter().copied().filter_map(Assigned::named) {
            claim(&mut tree, channel, code)?;
        }
    }
    let mut all: Vec<_> = channels.iter().map(|channel| channel.codes.clone()).collect();
    let mut turns: Vec<_> = channels.iter().zip(&mut all).collect();
    turns.order_by_key(|(channel, codes)| {
        let branch = held(channel, Ovsf::of(roots(codes)[0].factor, 0));
        (matches!(channel.kind, Kind::Csich(_)), branch.factor())
    });
    for (channel, codes) in turns {
        let frame = root_frame(codes);
        if matches!(channel.kind, Kind::HsDsch { .. }) && codes[0][0].number.is_none() {
            pick_run(&mut tree, channel, &mut codes[0])?;
        }
        for request in codes[frame].iter_mut().filter(|request| request.number.is_none()) {
            request.number = Some(pick(&mut tree, channel, *request)?.number());
        }
        fill_branches(channel, codes)?;
    }
    Ok(all)
}

/// The first frame with the least spreading factor. Its codes hold those of every other.
fn root_frame(codes: &[Vec<CodeRequest>]) -> usize {
    (0..codes.len()).min_by_key(|&frame| codes[frame][0].factor).unwrap_or(0)
}

fn roots(codes: &[Vec<CodeRequest>]) -> &[CodeRequest] {
    &codes[root_frame(codes)]
}

/// The branch that `code` takes up. Alternative scrambling codes need no tree of their own, since
/// codes that are orthogonal here stay so there.
fn held(channel: &Channel, code: Ovsf) -> Ovsf {
    match channel.kind {
        Kind::Dpch { compressed: Some((_, CompressionMethod::ParentCode)), .. } => code.parent(),
        _ => code,
    }
}

/// Whether two channels may have one code: by taking turns, or with different signatures.
fn may_share(a: &Channel, b: &Channel) -> bool {
    match (&a.kind, &b.kind) {
        (Kind::ApAich(_), Kind::Csich(_)) | (Kind::Csich(_), Kind::ApAich(_)) => true,
        (Kind::EControl(a), Kind::EControl(b)) => {
            a.signature().zip(b.signature()).is_some_and(|(a, b)| a != b)
        }
        _ => false,
    }
}

fn rival<'t, 'a>(tree: &'t [Claim<'a>], by: &Channel, code: Assigned) -> Option<&'t Claim<'a>> {
    tree.iter().find(|claim| {
        claim.code.scrambling == code.scrambling
            && held(claim.owner, claim.code.ovsf).clashes_with(held(by, code.ovsf))
            && !may_share(claim.owner, by)
    })
}

fn claim<'a>(
    tree: &mut Vec<Claim<'a>>,
    owner: &'a Channel,
    code: Assigned,
) -> Result<(), InvalidValue> {
    if let Some(other) = rival(tree, owner, code) {
        return Err(clash((owner, code.ovsf), (other.owner, other.code.ovsf)));
    }
    tree.push(Claim { code, owner });
    Ok(())
}

fn clash(this: (&Channel, Ovsf), other: (&Channel, Ovsf)) -> InvalidValue {
    let describe = |(channel, code): (&Channel, Ovsf)| match held(channel, code) {
        branch if branch == code => code.to_string(),
        branch => format!("{code} ({branch} when compressed)"),
    };
    let allowed = format_args!(
        "off the branch of {}, which {} has (TS 25.213 5.2.1); give another code, or none to have \
         a free one picked",
        describe(other),
        other.0.name
    );
    InvalidValue::new(format_args!("the code of {}", this.0.name), describe(this), allowed)
}

fn pick<'a>(
    tree: &mut Vec<Claim<'a>>,
    owner: &'a Channel,
    CodeRequest { factor, scrambling, .. }: CodeRequest,
) -> Result<Ovsf, InvalidValue> {
    let joins = !matches!(owner.kind, Kind::ApAich(_));
    let partners = tree.iter().filter(|claim| joins && may_share(owner, claim.owner));
    let any = Ovsf::all(factor).map(|ovsf| Assigned { scrambling, ovsf });
    let mut candidates = partners.map(|claim| claim.code).chain(any);
    let code = candidates.find(|&code| rival(tree, owner, code).is_none()).ok_or_else(|| {
        let allowed = "one with a code left in the tree; raise it, or give a secondary code";
        InvalidValue::new(format_args!("the spreading factor of {}", owner.name), factor, allowed)
    })?;
    tree.push(Claim { code, owner });
    Ok(code.ovsf)
}

/// Gives HS-PDSCHs the lowest run of free codes.
fn pick_run<'a>(
    tree: &mut Vec<Claim<'a>>,
    owner: &'a Channel,
    requests: &mut [CodeRequest],
) -> Result<(), InvalidValue> {
    let CodeRequest { factor, scrambling, .. } = requests[0];
    let codes: Vec<_> = Ovsf::all(factor).map(|ovsf| Assigned { scrambling, ovsf }).collect();
    let is_free = |run: &&[Assigned]| run.iter().all(|&code| rival(tree, owner, code).is_none());
    let run = codes.windows(requests.len()).find(is_free).ok_or_else(|| {
        let allowed = "no more than the other channels leave in a row at spreading factor 16 \
                       (TS 25.213 5.2.1)";
        InvalidValue::new(
            format_args!("the number of codes of {}", owner.name),
            requests.len(),
            allowed,
        )
    })?;
    for (request, &code) in requests.iter_mut().zip(run) {
        request.number = Some(code.ovsf.number());
        tree.push(Claim { code, owner });
    }
    Ok(())
}

/// The rule of the PDSCH: the codes of every frame lie below those of the least spreading factor.
fn fill_branches(channel: &Channel, codes: &mut [Vec<CodeRequest>]) -> Result<(), InvalidValue> {
    let named = |frame: &[CodeRequest]| -> Vec<Ovsf> {
        frame.iter().filter_map(|&request| Some(Assigned::named(request)?.ovsf)).collect()
    };
    let roots = named(roots(codes));
    let is_below = |code: &Ovsf| roots.iter().any(|root| root.contains(*code));
    for (number, frame) in codes.iter_mut().enumerate() {
        let outside = |value: &dyn std::fmt::Display| {
            let roots: Vec<_> = roots.iter().map(Ovsf::to_string).collect();
            let allowed = format_args!(
                "below {}, with the PDSCH's least spreading factor (TS 25.213 5.2.1)",
                roots.join(" or ")
            );
            let field = format_args!("a code of {} in frame {number}", channel.name);
            InvalidValue::new(field, value, allowed)
        };
        let taken = named(frame);
        for (index, &code) in taken.iter().enumerate() {
            if !is_below(&code) {
                return Err(outside(&code));
            }
            if taken[..index].contains(&code) {
                return Err(clash((channel, code), (channel, code)));
            }
        }
        let mut free = Ovsf::all(frame[0].factor).filter(|c| is_below(c) && !taken.contains(c));
        for request in frame.iter_mut().filter(|request| request.number.is_none()) {
            request.number = Some(free.next().ok_or_else(|| outside(&"one too many"))?.number());
        }
    }
    Ok(())
}

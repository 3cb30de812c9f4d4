//! System information block 11, as far as its FDD neighbours (TS 25.331 10.2.48.8.14, 10.3.7.47).
//!
//! The standard has four copies of these types, which differ only in a cell's reselection fields.

use super::prach::CpichPower;
use super::reporting::{DchReporting, MeasuredQuantity, RachReporting};
use super::sib::{QualMin, RxlevMin, UplinkPower};
use super::{Fdd, Int, Later, List, Source, schema};
use rasn::prelude::*;

type CellNumber = Int<0, 31>;
type Uarfcn = Int<0, 16383>;
type QualityOffset = Int<-50, 50>;

schema! {
    decode only:

    struct Sib11 {
        sib12_present: bool,
        occasions: Option<MeasurementOccasions>,
        control: MeasurementControl,
        extensions: Option<Later>,
    }

    struct MeasurementOccasions {
        coefficient: Option<Int<1, 12>>,
        other_fdd_carriers: bool,
        tdd_carriers: bool,
        other_rats: Option<List<bool, 1, 15>>,
    }

    struct MeasurementControl {
        hcs: bool,
        lists: MeasurementLists,
        traffic_volume: Option<Later>,
        internal: Option<Later>,
    }

    struct MeasurementLists {
        ec_n0: bool,
        has_same_carrier: bool,
        has_other_carriers: bool,
        other_rats: Option<Later>,
    }

    struct SameCarrier<R> {
        identity: Option<Int<1, 16>>,
        cells: Option<SameCarrierCells<R>>,
        quantity: Option<Later>,
        rach_reporting: Option<Later>,
        max_rach_cells: Option<Later>,
        dch_reporting: Option<Later>,
    }

    struct SameCarrierCells<R> {
        removed: Option<Removed>,
        added: List<SameCarrierCell<R>, 1, 32>,
    }

    struct SameCarrierCell<R> {
        number: Option<CellNumber>,
        cell: Cell<R>,
    }

    struct OtherCarriers<R> {
        cells: Option<OtherCarrierCells<R>>,
    }

    struct OtherCarrierCells<R> {
        removed: Option<Removed>,
        added: Option<List<OtherCarrierCell<R>, 1, 32>>,
    }

    struct OtherCarrierCell<R> {
        number: Option<CellNumber>,
        carrier: Option<Carrier>,
        cell: Cell<R>,
    }

    struct Carrier {
        fdd: Fdd,
        channels: Channels,
    }

    struct Channels {
        uplink: Option<Uarfcn>,
        downlink: Uarfcn,
    }

    #[rasn(choice)]
    enum Removed {
        All(()),
        Listed(List<CellNumber, 1, 32>),
        Nothing(()),
    }

    struct Cell<R> {
        offset: Option<Int<-20, 20>>,
        time_difference: Option<TimeDifference>,
        fdd: Fdd,
        pilot: Pilot,
        reselection: Option<R>,
    }

    #[rasn(choice)]
    enum TimeDifference {
        Chips40(Int<0, 960>),
        Chips256(Int<0, 150>),
        Chips2560(Int<0, 15>),
    }

    struct Pilot {
        primary_code: Option<Int<0, 511>>,
        power: Option<CpichPower>,
        read_sfn: bool,
        transmit_diversity: bool,
    }

    struct ByRscp {
        offset: Option<QualityOffset>,
        max_uplink_power: Option<UplinkPower>,
        levels: Levels,
    }

    struct ByEcN0 {
        offset1: Option<QualityOffset>,
        offset2: Option<QualityOffset>,
        max_uplink_power: Option<UplinkPower>,
        levels: Levels,
    }

    struct HcsByRscp {
        offset: Option<QualityOffset>,
        max_uplink_power: Option<UplinkPower>,
        hcs: Option<Hcs<Int<0, 7>>>,
        levels: Levels,
    }

    struct HcsByEcN0 {
        offset1: Option<QualityOffset>,
        offset2: Option<QualityOffset>,
        max_uplink_power: Option<UplinkPower>,
        hcs: Option<Hcs<Int<0, 63>>>,
        levels: Levels,
    }

    struct Hcs<Offsets> {
        priority: Option<Int<0, 7>>,
        quality: Option<Int<0, 99>>,
        penalty: Penalty<Offsets>,
    }

    #[rasn(choice)]
    enum Penalty<Offsets> {
        NotUsed(()),
        Seconds10(Offsets),
        Seconds20(Offsets),
        Seconds30(Offsets),
        Seconds40(Offsets),
        Seconds50(Offsets),
        Seconds60(Offsets),
    }

    #[rasn(choice)]
    enum Levels {
        Fdd(FddLevels),
        Tdd(OtherLevels),
        Gsm(OtherLevels),
    }

    struct FddLevels {
        qual_min: Option<QualMin>,
        rxlev_min: Option<RxlevMin>,
    }

    struct OtherLevels {
        rxlev_min: Option<RxlevMin>,
    }
}

/// A neighbour's primary code, and its downlink UARFCN if it is on another carrier.
pub type Listed = (i32, Option<i32>);

/// The neighbours in a SIB 11. A list with a TDD cell in it ends the reading.
pub fn read(source: &mut Source) -> Option<Vec<Listed>> {
    let MeasurementControl { hcs, lists, .. } = source.read::<Sib11>()?.control;
    let read_lists = match (hcs, lists.ec_n0) {
        (false, false) => read_lists::<ByRscp>,
        (false, true) => read_lists::<ByEcN0>,
        (true, false) => read_lists::<HcsByRscp>,
        (true, true) => read_lists::<HcsByEcN0>,
    };
    let mut listed = Vec::new();
    read_lists(source, &lists, &mut listed);
    Some(listed)
}

fn read_lists<R: Decode>(
    source: &mut Source,
    lists: &MeasurementLists,
    listed: &mut Vec<Listed>,
) -> Option<()> {
    if lists.has_same_carrier {
        let same = source.read::<SameCarrier<R>>()?;
        let cells = same.cells.iter().flat_map(|cells| &cells.added.0);
        listed.extend(cells.filter_map(|entry| Some((entry.cell.pilot.primary_code?.0, None))));
        skip::<MeasuredQuantity>(source, same.quantity)?;
        skip::<RachReporting>(source, same.rach_reporting)?;
        skip::<Int<0, 7>>(source, same.max_rach_cells)?;
        skip::<DchReporting>(source, same.dch_reporting)?;
    }
    if lists.has_other_carriers {
        let mut uarfcn = None;
        for entry in source.read::<OtherCarriers<R>>()?.cells?.added?.0 {
            uarfcn = entry.carrier.map(|carrier| carrier.channels.downlink.0).or(uarfcn);
            listed.extend(entry.cell.pilot.primary_code.map(|code| (code.0, uarfcn)));
        }
    }
    Some(())
}

fn skip<T: Decode>(source: &mut Source, present: Option<Later>) -> Option<()> {
    if present.is_some() { source.read::<T>().map(drop) } else { Some(()) }
}

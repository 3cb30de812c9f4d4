//! How a UE reports on its own carrier (TS 25.331 10.3.7.38 to 10.3.7.42, 10.3.7.62).
//!
//! These fields are read only because they lie between the two neighbour lists of SIB 11.

use super::{Fdd, Int, List, schema};
use rasn::prelude::*;

type Threshold = Int<-115, 165>;
type ActiveCondition = Int<0, 2>;
type MonitoredCondition = Int<0, 4>;
/// A threshold on the active set's size, a number of reports and their interval.
type Repetition = List<Int<0, 7>, 3, 3>;

schema! {
    decode only:

    pub struct MeasuredQuantity {
        filter: Option<Int<0, 15>>,
        fdd: Fdd,
        quantity: Int<0, 3>,
    }

    pub struct RachReporting {
        time_difference: Int<0, 2>,
        fdd: Fdd,
        quantity: Int<0, 3>,
    }

    pub struct DchReporting {
        active_set: Quantities,
        monitored_set: Quantities,
        detected_set: Option<Quantities>,
        unacknowledged: bool,
        on_events: bool,
        criteria: Criteria,
    }

    struct Quantities {
        time_difference: Int<0, 2>,
        identity: bool,
        synchronisation: bool,
        fdd: Fdd,
        ec_n0: bool,
        rscp: bool,
        path_loss: bool,
    }

    #[rasn(choice)]
    enum Criteria {
        Events(Events),
        Periodical(Periodical),
    }

    struct Periodical {
        amount: Option<Int<0, 7>>,
        interval: Int<0, 15>,
    }

    struct Events {
        events: Option<List<EventCriteria, 1, 8>>,
    }

    struct EventCriteria {
        event: Event,
        hysteresis: Int<0, 15>,
        time_to_trigger: Int<0, 15>,
        cells: Option<ReportedCells>,
    }

    #[rasn(choice)]
    enum Event {
        A(EntersRange),
        B(Range<ActiveCondition>),
        C(Repetition),
        D(()),
        E(Crossing<MonitoredCondition>),
        F(Crossing<ActiveCondition>),
        G(()),
        H(Threshold),
        I(Threshold),
    }

    struct EntersRange {
        range: Range<MonitoredCondition>,
        repetition: Repetition,
    }

    struct Range<Condition> {
        condition: Condition,
        range: Int<0, 29>,
        forbidden: Option<List<ForbiddenCell, 1, 32>>,
        weight: Int<0, 20>,
    }

    struct ForbiddenCell {
        fdd: Fdd,
        primary_code: Int<0, 511>,
    }

    struct Crossing<Condition> {
        condition: Condition,
        threshold: Threshold,
    }

    #[rasn(choice)]
    enum ReportedCells {
        Active(Int<0, 5>),
        Monitored(Int<0, 5>),
        ActiveOrMonitored(Int<0, 5>),
        Detected(Int<0, 5>),
        MonitoredOrDetected(Int<0, 5>),
        AllActiveAndMonitored(Int<0, 5>),
        AllActiveAndDetected(Int<0, 5>),
        AllActiveAndEither(Int<0, 5>),
        Virtual(Int<0, 5>),
        MonitoredElsewhere(Int<0, 5>),
        MonitoredOrVirtual(Int<0, 5>),
        AllVirtualAndMonitored(Int<0, 5>),
        OtherRats(Int<0, 11>),
        Any(Int<0, 11>),
    }
}

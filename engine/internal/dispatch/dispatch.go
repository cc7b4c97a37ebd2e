// Package dispatch turns what the rules ask of the storages into one order for
// each inverter, inside what the guard allows.
//
// All of it is in battery power. A grid target becomes battery power through
// the site's demand, which does not depend on what the batteries do; so there is
// no feedback loop to tune, however late an inverter follows.
package dispatch

import (
	"slices"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// patience is how long an inverter may take to follow an order: the slowest
// known takes 15 s, and its reading comes later still.
const patience = 20 * time.Second

// A Dispatcher decides for the storages of one site.
type Dispatcher struct {
	// Judge is the guard. Only a test that shows the guard's worth replaces it.
	Judge func(*site.Snapshot, *site.Storage) guard.Verdict

	site       *site.Site
	plants     []plant
	byInverter map[*site.Device]int
	period     time.Duration // the slowest of the cycle and the polls that regulation reads
}

// A plant is what never changes about a storage.
type plant struct {
	*site.Storage
	dispatchable bool
	step         float64
	bank         []int // the storages on the same batteries, itself included
}

// State is what one decision leaves for the next. The zero State is the start.
type State struct {
	time     time.Time
	demand   demand
	storages []memory
}

type memory struct {
	last     lastOrder
	delivery delivery
	excess   excess
	uneven   uneven
	takeover takeover

	overrunAt time.Time // from when it has run past its order, or the order was last repeated
}

// An Outcome is the decision for one storage.
type Outcome struct {
	Winner *policy.Intent   // nil for the fallback
	Beaten []*policy.Intent // later sets that wanted this storage

	// Ordered says that Power is sent. Otherwise the inverter runs its own logic,
	// in the winner's mode if there is a winner.
	Ordered      bool
	Power        float64
	Safety       bool // the order falls to keep a limit, and must not wait
	Again        bool // it is not being followed, and must be written anew
	LimitedBy    string
	TakenOverFor string // the limit that its own logic broke
	HeldBy       string // what keeps the last order standing, though another is wanted

	Allowed  guard.Range // by the guard
	Measured sdk.Value
	OffGrid  bool
	Exceeded string // the BMS limit that measured power has been outside for a while
	Short    bool   // it delivers much less than it is ordered
}

// New returns the dispatcher for s.
func New(s *site.Site) *Dispatcher {
	d := &Dispatcher{Judge: guard.Judge, site: s, byInverter: map[*site.Device]int{}, period: s.Cycle}
	if s.Grid.Meter != nil {
		d.period = max(d.period, s.Grid.Meter.Config.Poll)
	}
	for i, storage := range s.Storages {
		point, dispatchable := storage.Inverter.Catalog.Lookup("dispatch_power")
		d.plants = append(d.plants, plant{
			Storage: storage, dispatchable: dispatchable && storage.Dispatch, step: max(point.Step, 1), bank: bankOf(s.Storages, i),
		})
		d.byInverter[storage.Inverter] = i
		d.period = max(d.period, storage.Inverter.Config.Poll)
	}
	return d
}

// bankOf lists the storages that are joined to storages[i] by shared batteries.
func bankOf(storages []*site.Storage, i int) []int {
	bank := []int{i}
	for n := 0; n < len(bank); n++ {
		shared := func(d *site.Device) bool { return slices.Contains(storages[bank[n]].Batteries, d) }
		for j, other := range storages {
			if slices.ContainsFunc(other.Batteries, shared) && !slices.Contains(bank, j) {
				bank = append(bank, j)
			}
		}
	}
	slices.Sort(bank)
	return bank
}

// Takes reports whether target is one of the views of the storages' power.
func (d *Dispatcher) Takes(target site.Ref) bool {
	return target.Device == nil || target.Point == "dispatch_power" || target.Point == "mode" && d.isInverter(target.Device)
}

func (d *Dispatcher) isInverter(device *site.Device) bool {
	_, ok := d.byInverter[device]
	return ok
}

// Dispatch decides for every storage. The intents are in order of priority;
// none is a suspended set.
func (d *Dispatcher) Dispatch(snap *site.Snapshot, intents []*policy.Intent, prev State) ([]Outcome, State) {
	r := d.newRound(snap, prev)
	for _, intent := range intents {
		if intent.Kind == policy.KindLimit {
			r.limit(intent)
		} else {
			r.set(intent)
		}
	}
	r.fallBack()
	r.watchOwnModes()
	r.smooth()
	r.keepBankLimits()
	r.keepGridLimits()
	r.insist()
	return r.finish()
}

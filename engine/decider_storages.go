package engine

import (
	"time"

	"example.com/ems/engine/internal/dispatch"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// recordStorages writes the dispatcher's outcomes into the decision.
func (d *Decider) recordStorages(decision *Decision, outcomes []dispatch.Outcome, alarms []dispatch.Alarm, stopAll bool) {
	decision.Commands = make([]Command, len(outcomes))
	allowed := make([]sdk.Range, len(outcomes))
	for i := range outcomes {
		outcome, storage, c := &outcomes[i], d.site.Storages[i], &decision.Commands[i]
		allowed[i] = sdk.Range{Min: outcome.Envelope.Min, Max: outcome.Envelope.Max}
		*c = Command{
			Kind: StorageCommand, Device: storage.Inverter.Name, Point: "dispatch_power", Unit: "W", Rule: fallbackRule,
			LimitedBy: outcome.LimitedBy, TakenOverFor: outcome.TakenOverFor, HeldBy: outcome.HeldBy,
			Measured: outcome.Measured, Allowed: &allowed[i],
			device: storage.Inverter.Index, safety: outcome.Safety, again: outcome.Reassert,
		}
		if outcome.Winner != nil {
			d.credit(c, outcome.Winner)
		}
		for _, beaten := range outcome.Beaten {
			c.Beat = append(c.Beat, d.rules[beaten.Rule])
		}
		switch {
		case outcome.Dispatched:
			c.Sent = sdk.NumberValue(outcome.Setpoint)
		case outcome.Winner != nil:
			c.Point, c.Sent = "mode", outcome.Winner.Value
		}
		if stopAll && !storage.Dispatch {
			decision.Alarms = append(decision.Alarms, Alarm{
				Source: storage.Inverter.Name, Name: "cannot_stop", Message: "it accepts no setpoint, so stop all cannot hold it at 0 W",
			})
		}
	}
	for _, a := range alarms {
		decision.Alarms = append(decision.Alarms, Alarm{Source: a.Source, Name: a.Name, Message: a.Message})
	}
}

// recordControls writes the limits of PV and the storages' reactive power into the decision.
func (d *Decider) recordControls(decision *Decision, controls []dispatch.Control, stopAll bool) {
	for i := range controls {
		control := &controls[i]
		c := Command{
			Kind: ControlCommand, Device: control.Device.Name, Point: control.Point, Rule: fallbackRule,
			Unit: d.target(site.Ref{Device: control.Device, Point: control.Point}).Unit,
			Sent: control.Sent, Unlimited: control.Unlimited, Measured: control.Measured, LimitedBy: control.LimitedBy, HeldBy: control.HeldBy,
			device: control.Device.Index, safety: control.Safety,
		}
		switch {
		case control.Winner != nil:
			d.credit(&c, control.Winner)
		case c.Point == "production_limit":
			c.Rule = curtailmentRule
		case stopAll:
			c.Rule = d.rules[stopAllRule]
		}
		for _, beaten := range control.Beaten {
			c.Beat = append(c.Beat, d.rules[beaten.Rule])
		}
		decision.Commands = append(decision.Commands, c)
	}
}

// balanceTime is how long the site's flows must disagree, which is longer than
// readings taken at different moments can.
const balanceTime = 30 * time.Second

// balance watches for a load below zero, the mark of a meter fitted backwards.
type balance struct{ since time.Time }

func (b balance) check(snap *site.Snapshot, decision *Decision) balance {
	load, known := snap.Get(site.Ref{Point: "load_power"}).Number()
	grid, _ := snap.Get(site.Ref{Point: "grid_power"}).Number()
	const meterError = 200 // W
	if !known || load > -max(meterError, max(grid, -grid)/10) {
		return balance{}
	}
	if b.since.IsZero() {
		b.since = snap.Time
	}
	if snap.Time.Sub(b.since) >= balanceTime {
		decision.Alarms = append(decision.Alarms, Alarm{Source: "site", Name: "power_balance",
			Message: "grid + PV + battery gives a load below zero; if " + snap.Site().Grid.Meter.Name +
				" has its sign reversed, set `invert: true` on it; otherwise some generation is not measured"})
	}
	return b
}

package guard

import (
	"math"

	"example.com/ems/engine/internal/estimate"
)

// A crossCheck compares the inverters' readings with their batteries'. A driver may have a
// wrong sign or scale for both its setpoint and its reading, and so seem to follow.
//
// Other equipment may be on the batteries, so only changes count. Such a fault
// does not come and go, so a direction in which both have once agreed is not watched again.
type crossCheck struct {
	agreed     [2]bool
	anchored   bool
	own, drawn float64       // when the inverters last stood still
	moves      estimate.Span // of their readings, since
	stray      stray
}

// contradicts reports whether the batteries have mirrored the inverters' move, or shown several times as much.
func (j *judgement) contradicts() bool {
	w, c := &j.crossCheck, j.clock
	var own float64
	var sent estimate.Span
	still := true
	for _, a := range j.Bank {
		if !a.Fresh || !a.Measured {
			w.anchored = false
			return false
		}
		own, sent = own+a.Reading, sent.Sum(a.Reach(estimate.MaxDelay))
		still = still && a.Recent(estimate.MaxDelay).Width() < estimate.MinMove(a.Rating)
	}
	drawn := j.drawnByCurrent()
	moved, shown := own-w.own, drawn-w.drawn
	least := max(6*estimate.Noise, j.Asset.Step/2)
	if !w.anchored || still && math.Abs(moved) < least {
		w.anchored, w.own, w.drawn, w.moves = true, own, drawn, estimate.Span{}
		return false
	}
	w.moves = w.moves.With(estimate.SpanOf(moved))

	side := discharge
	if own < 0 {
		side = charge
	}
	direction, ratio := math.Copysign(1, moved), shown/moved
	if math.Abs(moved) > estimate.MaxOffset(j.Asset.Rating) && ratio > 1/tooHard && ratio < tooHard {
		w.agreed[side], w.anchored = true, !still
	}
	// A battery that is read late may still show an earlier move.
	mirrored := ratio < -1/tooHard && ratio > -tooHard && w.moves.Toward(-direction) < max(least, math.Abs(moved)/4)
	magnified := shown*direction > 3*w.moves.Toward(direction)+estimate.MaxOffset(j.Asset.Rating)
	var distance float64
	// An inverter's reading that is late, or stuck, is no fault of its power.
	unexplained := drawn*direction > 3*sent.Toward(direction) || drawn*direction < min(-tooHard*sent.Toward(-direction), 0)
	commanded := j.Asset.Recent(estimate.MaxDelay).Toward(direction) > 0 && (j.Asset.Controlled(c) || j.tracking.ownLogic.watts <= estimate.MaxOffset(j.Asset.Rating))
	if (mirrored || magnified) && unexplained && commanded && math.Abs(moved) > least && !w.agreed[side] {
		distance = math.Abs(shown - moved)
	}
	return w.stray.lasts(c, distance, strayTime)
}

// drawnByCurrent is Drawn, but for an inverter that is its own BMS, whose battery_power would only vouch for itself.
func (j *judgement) drawnByCurrent() float64 {
	amps, hasCurrent := j.number(j.Inverter, "battery_current")
	volts, hasVoltage := j.number(j.Inverter, "battery_voltage")
	if hasCurrent && hasVoltage && len(j.Batteries) == 1 && j.Batteries[0] == j.Inverter {
		return amps * volts
	}
	return j.Drawn
}

package dispatch

import (
	"time"

	"example.com/ems/engine/internal/guard"
)

// insist repeats an order, as one toward safety, for as long as the inverter runs
// past it and so breaks a limit. A driver rewrites ever more rarely, to spare
// the device a write war, and cannot know when that harms the battery.
func (r *round) insist() {
	var total float64
	for i := range r.units {
		total += r.units[i].measured
	}
	for i := range r.units {
		switch u := &r.units[i]; {
		case !u.Ordered || !r.overruns(u, total):
			u.overrunAt = time.Time{}
		case u.overrunAt.IsZero():
			u.overrunAt = r.now
		case r.now.Sub(u.overrunAt) >= graceTime:
			u.Again, u.Safety, u.overrunAt = true, true, r.now
			u.delivery.overran = true
		}
	}
}

// overruns assumes the worst of an inverter that cannot be read.
func (r *round) overruns(u *unit, total float64) bool {
	if !r.snap.Online(u.Inverter) {
		return true
	}
	const by = "its order"
	if beyond(guard.Range{Min: min(u.expected, 0), Max: max(u.expected, 0), MinBy: by, MaxBy: by}, u.measured, u.step) == "" {
		return false
	}
	stopped := u.Power == 0 && u.Winner != nil
	return stopped || u.LimitedBy != "" || u.Exceeded != "" || beyond(u.box, u.measured, u.step) != "" ||
		r.metered && beyond(guard.Grid(r.site.Grid, r.demand), total, u.step) != ""
}

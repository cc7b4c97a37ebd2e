package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

const (
	// lowerAfter is how long a limit on PV that keeps no limit from being passed now may stand too high.
	// At the edge of a cloud, a reading that is later than the meter looks like a fall of the load.
	lowerAfter = 15 * time.Second
	// exceededTime is how long the site may export too much, with all PV turned down, before an alarm says so.
	exceededTime = time.Minute
	// shortMemory is how long a storage that has hit a ceiling while charging is expected to hit it again.
	shortMemory = 30 * time.Minute
	// baitTime is the time over which a mode of the inverter's own is seen to take more.
	baitTime = 15 * time.Second
)

// A source is what never changes about curtailable PV.
type source struct {
	*site.Curtailable
	control
}

type sourceMemory struct {
	inverter string
	estimate.Source
	limit          float64 // that stands
	probedFrom     float64 // its limit before a check of the meter
	tooHigh, stuck estimate.Timer
	pace           pace
}

// A pv is one source during a round.
type pv struct {
	*source
	*sourceMemory
	cap   float64 // by the rules
	capBy string
	Control
}

func (r *Round) observePV() {
	r.pvClock = r.clock
	r.pvClock.Period = r.pvPeriod
	for i := range r.pvs {
		p := &r.pvs[i]
		p.source, p.sourceMemory = &r.sources[i], &r.state.sources[i]
		p.Control = Control{Device: p.Inverter, Point: "production_limit"}
		p.Measured, _ = r.snap.Offered(p.Inverter, "pv_power")
		p.Observe(r.pvClock, p.Measured, p.MaxPower, p.step)
		r.produced.Add(r.pvClock, &p.Source)
	}
}

// curtail limits PV to what the site can take: its load, the export that is allowed, and
// what the storages would charge if the sun gave all that it could. So PV is never held
// back while a storage has room, and no surplus is hidden from one.
func (r *Round) curtail(intents []*policy.Intent) {
	if len(r.pvs) == 0 {
		return
	}
	for i := range r.units {
		r.watchCharge(&r.units[i])
	}
	export, exportBy := r.exportLimit(intents)
	total, by := r.capPV(intents)
	room, known := r.roomForPV(intents, export)
	surplus := known && room < -r.exportMargin()
	// To turn PV down too far costs little. So it goes by the best guess, if that leaves less room,
	// though it falls at once only if the meter agrees.
	reading, _ := r.snap.Get(r.state.connection.Supply).Number()
	over := reading < -export-r.exportMargin()/2
	urgent := surplus || over
	if r.load.Metered && !r.offGrid() {
		room = r.byReading(room+min(r.load.Likely-r.load.Band.Low, 0), room+reading-r.readingEstimate(), over)
	}

	still := !slices.ContainsFunc(r.units, func(u unit) bool { return u.asset.Recent(estimate.MaxDelay).Width() > estimate.MinMove(u.size()) })
	var sources []allocate.Source
	for i := range r.pvs {
		p := &r.pvs[i]
		if known && !r.ideal && still {
			p.NoteRoom(r.pvClock, room)
		}
		if !known || !p.Counted {
			p.capAt(r.safeLimit(p, export), exportBy+", with "+r.unmeasured(p)+" unknown")
		}
		if p.Overruns {
			p.capAt(p.limit, "it does not follow its limit")
		}
		if p.Counted {
			sources = append(sources, allocate.Source{Rating: p.MaxPower, Cap: p.cap, Power: p.Power, Held: p.Near})
		} else {
			p.capAt(total*p.MaxPower/r.installed, by)
		}
	}
	for i := range r.pvs {
		if p := &r.pvs[i]; !p.Counted {
			total -= max(p.cap, p.Power) // it may produce that much
		}
	}
	byRule := allocate.Curtail(sources, total)
	shares := byRule
	if known && r.produced.Power()+room < total {
		shares = allocate.Curtail(sources, r.produced.Power()+room)
	}
	for i := range r.pvs {
		p := &r.pvs[i]
		wanted := p.cap
		if p.Counted {
			p.capAt(byRule[0], by)
			wanted, byRule, shares = min(shares[0], p.cap), byRule[1:], shares[1:]
		}
		if p.LimitedBy = p.capBy; wanted < p.cap {
			p.LimitedBy = exportBy
		}
		r.sendLimit(p, wanted, urgent)
	}
	r.exceeded = r.state.exceeded.Held(r.clock, surplus && over && reading < 0, exceededTime)
}

func (p *pv) capAt(limit float64, by string) {
	if limit = max(limit, 0); limit < p.cap {
		p.cap, p.capBy = limit, by
	}
}

func (r *Round) unmeasured(p *pv) string {
	if p.Counted {
		return r.state.connection.Supply.String()
	}
	return p.Inverter.Name + ".pv_power"
}

// safeLimit keeps an export limit with no load at all, unless the site file names a fallback for it.
func (r *Round) safeLimit(p *pv, export float64) float64 {
	if export == r.site.Grid.ExportLimit && !math.IsInf(export, 1) && !math.IsInf(p.Fallback, 1) {
		return p.Fallback
	}
	return export * p.MaxPower / r.installed
}

// exportMargin is the least excess of export that is not noise.
func (r *Round) exportMargin() float64 {
	if r.ideal {
		return 0
	}
	return max(r.installed/100, 4*estimate.Noise, 4*r.load.Noise)
}

// exportLimit is the tightest limit on export. A rule's limit yields to a target above it.
func (r *Round) exportLimit(intents []*policy.Intent) (limit float64, by string) {
	if r.offGrid() {
		return 0, "what the storages can take off grid"
	}
	limit, by = r.state.connection.Export, r.state.connection.ExportBy
	asked := math.Inf(-1)
	for _, intent := range intents {
		watts, _ := intent.Value.Number()
		bound := max(-intent.Min.Value, asked)
		if intent.Min.Unknown != "" {
			bound = max(0, asked)
		}
		switch {
		case r.view(intent.Target) != atGrid:
		case intent.Kind == policy.KindSet && math.IsInf(asked, -1):
			asked = -watts
		case intent.Kind == policy.KindLimit && (intent.Min.Given || intent.Min.Unknown != "") && bound < limit:
			limit, by = bound, limitName(intent)
		}
	}
	return limit, by
}

// capPV applies the rules for production_limit to each source, and returns those for all together.
// The first set wins, inside the limits above it. A limit with no set below it acts by itself.
func (r *Round) capPV(intents []*policy.Intent) (total float64, by string) {
	resolve := func(device *site.Device, most float64, c *Control) (float64, string) {
		allowed := guard.Range{Max: math.Inf(1)}
		var limit float64
		var by string
		for _, intent := range intents {
			switch {
			case r.view(intent.Target) != production || intent.Target.Device != device:
			case c.Winner != nil && intent.Kind == policy.KindSet:
				c.Beaten = append(c.Beaten, intent)
			case c.Winner != nil:
			case intent.Kind == policy.KindLimit:
				allowed.Narrow(RangeOf(intent))
			default:
				watts, _ := intent.Value.Number()
				limit, by = allowed.Clamp(watts)
				c.Winner = intent
			}
		}
		if c.Winner == nil {
			limit, by = allowed.Max, allowed.MaxBy
		}
		if limit >= most {
			return most, ""
		}
		return limit, by
	}
	var all Control
	total, by = resolve(nil, math.Inf(1), &all)
	for i := range r.pvs {
		p := &r.pvs[i]
		if p.cap, p.capBy = resolve(p.Inverter, p.MaxPower, &p.Control); p.Winner == nil || all.Winner != nil && p.cap > total {
			p.Winner, p.Beaten = all.Winner, all.Beaten
		}
	}
	return total, by
}

func (r *Round) offGrid() bool {
	return slices.ContainsFunc(r.units, func(u unit) bool { return u.verdict.OffGrid })
}

// roomForPV is how much more PV the site could take, or how much less.
func (r *Round) roomForPV(intents []*policy.Intent, export float64) (room float64, known bool) {
	if r.offGrid() {
		// The inverters follow the load, and nothing is exported.
		for i := range r.units {
			if u := &r.units[i]; u.verdict.OffGrid {
				most := min(-u.verdict.BMS.Min/float64(len(u.bank)), u.rating)
				if u.guard.Spent(u.guarded, -1) {
					most = 0
				}
				room += u.asset.Power + most
			}
		}
		return room - r.exportMargin(), true
	}
	if math.IsInf(export, 1) || !r.load.Metered {
		return export, math.IsInf(export, 1)
	}

	fullSun, measured := r.load, r.grid
	r.grid = fullSun.Less(1.1*r.installed - r.produced.Power())
	r.plan(intents)
	room = r.load.Band.Low + export
	for i := range r.units {
		room -= r.creditOf(&r.units[i], export)
	}
	r.grid = measured
	return room, true
}

// creditOf is the power that a storage can be counted on to run at in full sun.
func (r *Round) creditOf(u *unit, export float64) float64 {
	a := &u.asset
	switch {
	case !a.Reachable:
		return 0 // it is part of the load
	case u.fellShort && u.plan.Dispatched:
		return max(a.Of(u.plan.Setpoint), min(a.Power, 0))
	case r.state.connection.OnGenerator && !r.ideal && u.plan.Dispatched && u.guard.AboutToFill(u.guarded):
		// Its charge will end at once, and PV only after a delay. So PV gives way before that.
		return max(a.Of(u.plan.Setpoint), min(a.Power+u.size()/10, 0))
	case r.cautious(u) && u.plan.Dispatched:
		// The lead is wide enough that PV which only has the sun for its limit does not seem held.
		taken := min(a.Power, 0)
		if !u.guard.Full() && !r.state.connection.OnGenerator {
			taken = min(taken, u.shortOf)
		}
		return max(a.Of(u.plan.Setpoint), taken-max(u.size()/25, u.step, r.installed/40, 10*estimate.Noise))
	case u.plan.Dispatched:
		return a.Of(u.plan.Setpoint)
	case u.commandable() && u.plan.Rules.Max < min(a.Power, 0):
		return u.plan.Rules.Max // or else it is taken over
	}
	// A mode of its own charges from the export that it sees, so it must be left some: more while it takes it.
	bait := max(4*estimate.Noise, min(u.pastPower-a.Power, u.size()/25))
	if r.ideal && !u.dispatchable {
		return min(a.Power, u.Envelope.Min)
	} else if !r.ideal && export < bait && a.Power > u.Envelope.Min+bait {
		return a.Power - bait
	}
	return a.Power
}

// cautious reports whether PV may be only a little ahead of a storage: it has lately
// fallen short, it is all but full, or a generator would get what it does not take.
func (r *Round) cautious(u *unit) bool {
	return !r.ideal && (u.fellShort || r.clock.Since(u.shortAt) < shortMemory || u.guard.Full() || r.state.connection.OnGenerator)
}

// watchCharge notes a storage that charges less than it is sent, until it has done as it is told for a while.
func (r *Round) watchCharge(u *unit) {
	a, settlingTime := &u.asset, u.asset.SettlingTime(r.clock)
	least := a.Recent(settlingTime).High
	judged := !r.ideal && a.Controlled(r.clock) && least < 0
	short := judged && (a.Capped(-1) || a.Power > a.Of(least)+guard.Tolerance(least, u.step))
	if u.pastPower += (a.Power - u.pastPower) * min(r.clock.Elapsed.Seconds()/baitTime.Seconds(), 1); short && a.Capped(-1) {
		u.shortAt, u.shortOf = r.clock.Now, min(a.Power, 0)
	} else if a.Power < u.shortOf-u.size()/4 {
		u.shortAt = time.Time{}
	}
	u.fellShort = short || !u.charging.Held(r.clock, judged && !short && a.Power < -estimate.MaxOffset(u.size()), settlingTime) && u.fellShort
}

// readingEstimate is what the meter would show by the estimate that PV's limit goes by.
func (r *Round) readingEstimate() float64 {
	return r.gridPower() - r.grid.NetLoad + r.load.Band.Low
}

// byReading returns the room for PV. If the meter has shown too much export for longer than any move
// takes to show, the room by that reading counts, and holds until the estimate has caught up.
func (r *Round) byReading(estimated, byReading float64, over bool) float64 {
	s, wait := &r.state, min(r.load.MeterDelay, r.grid.MeterDelay, lowerAfter)+r.pvPeriod
	var slowest time.Duration
	for i := range r.pvs {
		slowest = max(slowest, r.pvs[i].InFlight(r.pvClock))
	}
	for i := range r.units {
		if u := &r.units[i]; !u.fellShort && u.asset.Recent(u.asset.InFlight(r.clock)).High-u.asset.Setpoint > r.exportMargin() {
			slowest = max(slowest, u.asset.LikelyDelay()+r.clock.Period) // it has yet to take its part
		}
	}
	if s.over.Held(r.clock, over && !r.ideal, wait+slowest) && byReading < min(estimated, 0) {
		s.over, s.cutAt, s.cutTo = estimate.Timer{}, r.clock.Now, r.produced.Power()+byReading
	}
	if since := r.clock.Since(s.cutAt); since < lowerAfter+slowest || since < 3*estimate.MaxDelay && byReading < r.exportMargin() {
		return min(estimated, s.cutTo-r.produced.Power())
	}
	s.cutAt = time.Time{}
	return estimated
}

// sendLimit decides whether a new limit is worth sending. One that keeps a limit from being passed always is.
func (r *Round) sendLimit(p *pv, wanted float64, urgent bool) {
	margin, full := max(p.Margin(), p.step, 3*r.load.Noise), wanted >= p.MaxPower
	most := p.cap / max(p.Gain(), 1) // a rule's cap is never raised to make up for a weak inverter
	limit := min(allocate.Round(min(wanted/p.Gain(), most), p.step), p.takes.Max)
	if full {
		limit = p.MaxPower
	}
	forced := p.limit > most || urgent && wanted < p.Power-2*margin
	wait, rise := lowerAfter, margin
	if p.Held {
		rise = max(2*estimate.Noise, p.step, 3*r.load.Noise) // or a storage would make up for it
	}
	if p.Held && urgent {
		wait = 2 * r.pvPeriod // it cannot be rising
	}
	tooHigh := p.tooHigh.Held(r.clock, limit < p.limit-margin, wait)
	switch {
	case r.ideal || !p.Dispatched || limit < p.limit && (forced || tooHigh):
	case limit > p.limit && (full || limit > p.limit+rise || wanted == p.cap) && p.pace.allows(p.budget, limit-p.limit, p.MaxPower):
	default:
		limit = p.limit
	}
	if r.load.Probe == 0 {
		p.probedFrom = limit
	} else if p.probedFrom < p.MaxPower && p.Counted {
		limit, p.LimitedBy = min(limit, max(p.probedFrom-r.load.Probe, 0)), probeCause
	}
	p.Safety = limit < p.limit || !p.Dispatched
	p.pace.note(r.clock, p.budget, limit != p.limit)
	r.rising += p.Rising(r.pvClock, limit)
	p.limit = limit
	p.Record(r.pvClock, limit)

	if p.Unlimited = limit >= p.MaxPower; !p.Unlimited {
		p.Sent = sdk.NumberValue(max(limit, p.takes.Min))
	} else if p.LimitedBy = ""; !math.IsInf(p.Fallback, 1) {
		p.Sent = sdk.NumberValue(p.takes.Max) // a plugin that holds nothing applies the fallback
	}
}

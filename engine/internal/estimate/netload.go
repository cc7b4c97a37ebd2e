package estimate

import (
	"math"
	"time"

	"example.com/ems/sdk"
)

// A Site is what is known of the grid connection in one decision.
type Site struct {
	// Metered says that the net load is known.
	Metered bool
	// NetLoad is what the grid would supply if no asset in reach ran. Of a load that
	// pulses faster than the assets can follow, it is the level to hold.
	NetLoad float64
	// Band holds what the net load may be before a setpoint takes effect. Limits go by it.
	Band Span

	// Unseen is how far the assets' power may have been from the present one, when the meter's reading was taken.
	Unseen Span
	// Noise is the usual waver of that reading.
	Noise float64
	// LoopDelay is how long after a change of load the assets have made up for half of it.
	LoopDelay time.Duration

	// Raw is the meter's reading plus the assets' readings, which is wrong while they move.
	Raw float64
	// Likely is the net load by the best guess at the meter's delay. It is sooner right than NetLoad, but may overshoot.
	Likely float64
	// Pulsing says that NetLoad is such a level.
	Pulsing bool

	// MeterDelay is the longest that the meter may take to show a change.
	MeterDelay time.Duration
	// MeterStuck says that the meter is not used, since it does not show the assets' moves.
	// MeterReversed says that it shows them backwards.
	MeterStuck, MeterReversed bool
	// MeterOnTrial says that it is being tested, and is believed only so far.
	MeterOnTrial bool
	// MeterDoubted says that it is not used for some minutes, whatever it shows.
	MeterDoubted bool
	// MeterStill says that it has stopped wavering, and that no move has tested it since.
	MeterStill bool
	// MeterLevel says that it has shown moves before, but now stays at one level. Other equipment may hold it there.
	MeterLevel bool
	// Probe, unless 0, asks for a move of that many watts, to see whether the meter still responds.
	Probe float64
	// MeterLate and ReadingsLate are by how much the meter, or the assets' readings,
	// are too late for prompt control; or 0.
	MeterLate, ReadingsLate time.Duration
}

// Less returns the estimate with less load.
func (s Site) Less(watts float64) Site {
	s.NetLoad, s.Likely, s.Band = s.NetLoad-watts, s.Likely-watts, s.Band.plus(-watts)
	return s
}

// NetLoad estimates grid power plus the assets' power.
//
// While an asset moves, that sum is wrong by the whole move if the two were not read
// at the same moment, and following it would overshoot or oscillate. So each meter
// reading gives only an interval, for every power that the assets may have had when it
// was taken, and the estimate moves no further than it must to lie inside. With the
// assets still, the interval is a point. It narrows as the meter's skew is learned.
type NetLoad struct {
	history  history
	skew     skew
	meter    meter
	runaway  runaway
	check    check
	unjudged bool // its wiring is left to another estimate
	onTrial  bool // it is not followed, for a hold or a check
	wiring   wiring
	pulses   pulses

	late                    time.Duration
	lateChange, wild, apart Timer

	started bool
	load    float64 // grid power plus the moves that setpoints have caused
	loadAge int     // of the reading that last moved it, in seconds
	// other is a second estimate, which limits go by too. It stands until a reading rules it out.
	other    float64
	heeded   float64 // how far from load it last began
	heededAt time.Time
}

// A MeterView is what the meter can tell of the assets.
type MeterView struct {
	reading float64
	unseen  float64       // the power that it shows of them, and their own readings do not
	delay   time.Duration // the longest that it takes to show a change
}

// MeterView returns what the meter has told so far.
func (n *NetLoad) MeterView() MeterView {
	if n == nil {
		return MeterView{}
	}
	return MeterView{n.history[0].grid, n.load - n.history[0].grid - n.history[0].moved[0], min(seconds(max(n.skew.behind(), 0)+float64(n.meter.refresh())), maxMeterDelay)}
}

// Update returns the estimate for a reading of the meter, and the state to keep. It
// does not modify n, which may be nil.
func (n *NetLoad) Update(c Clock, reading sdk.Value, assets []*Asset, others Others) (Site, *NetLoad) {
	f := sum(c, assets, others)
	grid, known := reading.Number()
	if c.Ideal || n == nil && !known {
		return Site{Metered: known, NetLoad: grid + f.inReach, Raw: grid + f.inReach, Likely: grid + f.inReach, Band: SpanOf(grid + f.inReach)}, nil
	}
	next := new(NetLoad)
	switch {
	case n == nil:
	case c.Interrupted() || others.OffGrid:
		// What has happened is unknown, but the meter is still the same.
		next.skew, next.wiring = n.skew, n.wiring
		next.skew.restart()
	default:
		*next = *n
	}
	if others.Steered {
		next.pulses = pulses{}
	}
	// PV also moves with the clouds, so only the storages can prove the wiring.
	next.unjudged = others.rating > 0
	return next.update(c, grid, known, f), next
}

func (n *NetLoad) update(c Clock, grid float64, known bool, f fleet) Site {
	h, minMove := &n.history, MinMove(f.rating)
	if !n.started {
		for i := range h {
			h[i].grid = grid
		}
		n.started, n.load, n.other = known, grid, grid
		n.meter.unknown(c)
		n.meter.reset(c, h, f, n.load)
	}
	if f.switched {
		n.skew.forget()
	}
	for range min(c.Seconds, depth) {
		n.skew.score(h, minMove, n.meter.waver(), f)
		h.push()
		n.loadAge++
	}
	if f.corrected != 0 {
		h.shift(f.corrected)
		n.skew.shift(f.corrected)
		n.meter.moved, n.meter.sent = n.meter.moved+f.corrected, n.meter.sent.plus(f.corrected)
	}
	h.move(f.moved)
	if h[0].doubt = f.doubt; !known {
		n.meter.unknown(c)
		return Site{}
	}

	if jumped := f.rating > 0 && math.Abs(grid-h[0].grid) > wildJump*f.rating; !n.wild.Held(c, jumped, c.Period*3/4) && jumped {
		grid = h[0].grid
	}
	news := false
	if grid != h[0].grid {
		news = n.meter.changed(c, grid, h, f, n.wiring.content || n.unjudged)
		h.read(grid)
	}
	most := n.skew.behind()
	unseen := Span{math.Inf(-1), math.Inf(1)}
	if news || n.meter.answers(c, h, f, minMove, &n.skew) {
		unseen = n.follow(c, f.ahead, minMove).plus(-h[0].moved[0])
	} else if n.meter.owesNothing(c, f) {
		// It may or may not have shown the last small move, but it has shown all before.
		n.load = SpanOf(n.meter.moved).With(SpanOf(h[0].moved[0])).plus(grid).Nearest(n.load)
		n.other = n.load
	}
	if n.checkWiring(c, grid, f); news || n.wiring.doubted(c) || n.check.running() {
		n.meter.reset(c, h, f, n.load)
	}

	doubted := n.wiring.doubted(c)
	site := Site{Metered: !n.meter.stuck && !doubted, MeterStuck: n.meter.stuck || doubted, MeterDoubted: doubted, MeterReversed: doubted && n.wiring.reversed, MeterDelay: n.MeterView().delay}
	if site.Probe = n.check.probe(); !n.check.running() && n.meter.suspect(c, f) {
		site.Probe = n.meter.probe(minMove)
	}
	if site.Unseen, site.LoopDelay = unseen, n.loopDelay(c, f, (n.skew.likely()+most)/2); n.meter.wavers() {
		site.Noise = min(n.meter.noise, max(minMove/4, 5*Noise)) // the assets' own moves may have passed for noise
	}
	level, band := n.pulses.watch(c, n.load, f.unasked, site.LoopDelay, 2*minMove)
	rest := f.inReach - h[0].moved[0]
	site.NetLoad, site.Band = level+rest, band.plus(rest)
	if site.Likely = site.NetLoad; n.skew.evidence > surprise(8*minMove, minMove) && !math.IsInf(unseen.Low, -1) {
		site.Likely = n.likely() + rest
	} else if !math.IsInf(unseen.Low, -1) && h.ramps(max(n.meter.refresh(), 3), minMove) {
		site.Likely = grid + h[h.lastFresh(0, n.meter.refresh())].moved[0] + rest // on a ramp that is about right, however late the meter is
	}
	// A limit does not wait for the last doubt to pass.
	// Beside late readings of the assets, the best guess is as old as they are.
	age := seconds(float64(n.meter.refresh()) + max(-most, 0))
	if n.apart.Held(c, math.Abs(site.Likely-site.Band.Nearest(site.Likely)) > minMove && f.doubt == Span{}, likelyTime+age) {
		n.heed(c, site.Likely-rest)
	}
	site.Band = site.Band.With(SpanOf(n.other + rest))
	site.Raw, site.MeterOnTrial = grid+f.inReach, n.onTrial
	site.MeterStill, site.MeterLevel = n.meter.still(c), n.runaway.level
	site.Pulsing = n.pulses.holding
	site.MeterLate, site.ReadingsLate = n.lateness(c, minMove)
	return site
}

// heed takes a best guess that has differed from the estimate for a while. The estimate goes half
// of the way if the doubt would take long to pass: through a filter, or since a limit keeps the assets moving.
func (n *NetLoad) heed(c Clock, likely float64) {
	since := c.Since(n.heededAt)
	again := since > 2*c.Period && since < 2*MaxDelay && (likely-n.load)*n.heeded > 0
	n.other, n.heeded, n.heededAt = likely, likely-n.load, c.Now
	if narrow := n.skew.behind()+float64(n.skew.lead()) < narrowWindow; (narrow || again) && !n.pulses.holding && !n.onTrial {
		n.load += n.heeded / 2
	}
}

// lateness says which sensor is too late for prompt control, and by how much. It changes its mind only slowly.
func (n *NetLoad) lateness(c Clock, minMove float64) (meter, readings time.Duration) {
	var now time.Duration // negative for the assets' readings
	likely, limit := seconds(n.skew.likely()), lateTime+c.Period
	if likely.Abs() >= limit && n.skew.notPrompt && n.skew.evidence > surprise(8*minMove, minMove) {
		now = likely
	}
	if waited := n.meter.lateness(n.pulses.holding, n.skew.behind()); waited >= limit {
		now = max(waited, now)
	}
	wait := lateAfter
	if n.late != 0 && now == 0 {
		wait = lateFor
	}
	if same := now.Seconds()*n.late.Seconds() > 0 || now == n.late; n.lateChange.Held(c, !same, wait) || same {
		n.late = now
	}
	return max(n.late, 0), max(-n.late, 0)
}

// A sensor is called late after lateAfter, and for at least lateFor.
const lateAfter, lateFor = 5 * time.Second, 5 * time.Minute

// likelyTime is how long, beyond a refresh, the best guess must differ from the estimate before limits go by it too.
const likelyTime = 4 * time.Second

// wildJump is the change of the meter, in ratings of the assets, that must last for a period before it is believed.
const wildJump = 4

// lateTime is how late a sensor may be, beyond a period, before an alarm names it.
const lateTime = 3 * time.Second

func seconds(x float64) time.Duration { return time.Duration(x * float64(time.Second)) }

// wideWindow is how many seconds of doubt about the skew are worth reducing, and narrowWindow how many leave the best guess worth following.
const wideWindow, narrowWindow = 12, 8

// follow moves the estimate into what the meter's readings allow. It returns the moves that may be in the newest.
func (n *NetLoad) follow(c Clock, ahead Span, minMove float64) Span {
	h, jitter := &n.history, int(math.Ceil(c.Period.Seconds()))
	into := func(age int) Span {
		seen, before := n.seen(age, jitter, ahead), n.other
		// On a ramp the estimate would trail by the whole window, and creep so evenly that it never
		// learned to narrow it. So while the window is wide, it moves in steps, which the meter shows.
		least := 0.0
		if n.skew.behind()+float64(n.skew.lead()) > wideWindow && seen.Width() > 2*minMove {
			least = min(4*minMove, seen.Width()/2)
		}
		if load := seen.plus(h[age].grid).Nearest(n.load); math.Abs(load-n.load) > least {
			n.load, n.loadAge, n.other = load, age, n.other+load-n.load
		}
		n.other = SpanOf(n.load).With(SpanOf(before)).Nearest(seen.plus(h[age].grid).Nearest(n.other))
		if math.Abs(n.other-n.load) <= least {
			n.other = n.load
		}
		return seen
	}
	// A reading that has not changed was taken at the latest one refresh ago.
	refresh := n.meter.refresh()
	// An older reading has the assets' readings on both sides of it. The newest has only
	// the setpoints that are on their way.
	newest := h.lastFresh(0, refresh)
	if older := h.lastFresh(n.skew.lead()+jitter, refresh); older > newest && older <= n.loadAge {
		into(older)
	}
	return into(newest)
}

// likely is the load by the newest reading and the best guess.
func (n *NetLoad) likely() float64 {
	h, k := &n.history, &n.skew
	age := h.lastFresh(max(-k.likelyDelay, 0), n.meter.refresh())
	return h[age].grid + h[min(age+k.likelyDelay, depth-1)].moved[k.likelyFilter]
}

// seen spans the moves that may be in a reading of that age.
func (n *NetLoad) seen(age, jitter int, ahead Span) Span {
	all := Span{math.Inf(1), math.Inf(-1)}
	for f := range filters {
		w := n.skew.window(f)
		if !w.open {
			continue
		}
		newest := age + w.first - jitter
		if all = all.With(n.history.span(f, newest, age+w.last+jitter)); newest < 0 {
			all = all.With(ahead.plus(n.history[0].moved[0]))
		}
	}
	return all
}

// loopDelay is how long after a change of load the assets' power has made up for half of it.
func (n *NetLoad) loopDelay(c Clock, f fleet, meterBehind float64) time.Duration {
	return f.delay + seconds(meterBehind+float64(n.meter.refresh())/2) + c.Period/2
}

package estimate

import "math"

// The meter's reading is compared with the assets' readings of up to this many
// seconds before, for a late meter, and after, for late assets.
const maxBehind, maxAhead = 20, 12

// filters are the time constants, in seconds, with which a meter may smooth its reading.
var filters = [...]float64{0, 0.7, 1.4, 2.3, 3.5, 5}

// skew learns how the meter's readings lie in time against the assets'.
//
// Each pair of a delay and a filter is a guess, and gives a course of the load: the
// meter's readings plus the assets' moves as that meter would see them. A wrong guess
// needs the load to jump whenever an asset does. So a guess earns credit for each change
// of the meter that it explains, and loses it for each jump of the load that it needs.
type skew struct {
	guesses  [len(filters)][maxAhead + 1 + maxBehind]guess
	evidence float64               // the surprise of the moves behind the credits
	lately   float64               // and of those of the last minutes
	best     [maxAhead + 1]float64 // the best credit, by age

	// windows bounds the delays that are still plausible, for each filter.
	windows                   [len(filters)]window
	scored                    bool
	movers                    uint64 // the assets that made the last large move
	unsure                    int    // seconds for which the windows do not count
	likelyDelay, likelyFilter int    // the best guess
	// notPrompt says that the meter cannot be near the readings.
	notPrompt bool
}

// A guess keeps what it made of the meter's last new reading.
type guess struct {
	credit float32
	// hits and misses are by how much it did better, and worse, than a meter with its filter that cannot see the assets.
	hits, misses float32
	lately       float32 // hits less misses, of the last minutes
	change       float32 // of the load
	seen         float64 // of the assets' moves
}

func (g *guess) fade(by float32) { g.credit, g.hits, g.misses = g.credit*by, g.hits*by, g.misses*by }

// earn scores one reading. Only a move that the meter has shown speaks for a guess.
func (g *guess) earn(credit, better float64, shown bool) {
	if !shown {
		credit, better = min(credit, 0), min(better, 0)
	}
	g.credit, g.hits, g.misses = g.credit+float32(credit), g.hits+float32(max(better, 0)), g.misses-float32(min(better, 0))
	g.lately += float32(better)
}

type window struct {
	first, last int
	open        bool
}

const (
	// A guess is plausible while it trails the best by no more than this part of the evidence.
	plausibleMargin = 0.2
	// Several assets may each be read with their own delay, which no single guess explains.
	// Then the margin grows by this part of the evidence that the best leaves unexplained.
	unexplainedMargin = 0.8
	// A large move makes the evidence before it count this much less, so that a change in the plant is learned.
	forgetting = 0.08
	// latelyKept is how much of what has happened lately still counts a second later.
	latelyKept = 0.985
)

// surprise grows more slowly than a change does, so that one jump is likelier than two of half the size.
func surprise(change, minMove float64) float64 {
	return math.Sqrt(math.Abs(change)+minMove) - math.Sqrt(minMove)
}

// unforeseen is the size of a change beyond the noise, unless it goes on an even ramp. That fits every delay, and so tells nothing.
func unforeseen(change, before, noise float64) float64 {
	return max(min(math.Abs(change)-noise, bend(change, before, noise)), 0)
}

// bend weighs a change of slope so much that a jump through the slowest filter does not pass for a ramp.
func bend(change, before, noise float64) float64 {
	return filters[len(filters)-1] * max(math.Abs(change-before)-2*noise, 0)
}

// score takes the newest second of the history, once it is complete.
func (k *skew) score(h *history, minMove, noise float64, f fleet) {
	// Noise would only wash out what large moves have taught, and moves that are not measured teach nothing.
	telling := !f.guessed && f.stirred > 2*minMove && h.span(0, 0, depth-1).Width() > 2*minMove
	h[0].telling = telling
	// What some assets have taught need not hold for another, whose reading may be later or sooner.
	if k.unsure = max(k.unsure-1, 0); f.movers&^k.movers != 0 && k.movers != 0 {
		k.unsure = depth
	}
	if f.movers != 0 && (k.unsure == depth || k.movers == 0 || math.Abs(h[0].moved[0]-h[1].moved[0]) > 2*minMove) {
		k.movers = f.movers
	}
	fade := 1.0
	k.lately *= latelyKept
	if move := surprise(h.unforeseenMove(0, max(2*noise, minMove/10)), minMove); telling && move > 0 {
		fade = 1 - forgetting*min(move/max(forgetting*k.evidence, move), 1)
		k.evidence, k.lately = k.evidence*fade+move, k.lately+move
	}
	copy(k.best[1:], k.best[:])
	for i := range k.best {
		k.best[i] *= fade
	}

	for i := range k.guesses[0] {
		delay := i - maxAhead
		age := max(-delay, 0)
		shown := h[age].grid - h[age+1].grid
		unexplained := surprise(unforeseen(shown, h[age].before, 2*noise), minMove)
		for f := range k.guesses {
			g := &k.guesses[f][i]
			g.lately *= latelyKept
			if g.fade(float32(fade)); !h[age].fresh {
				continue
			}
			seen := h[max(delay, 0)].moved[f]
			change := shown + seen - g.seen
			// Through a filter, only a part of a jump shows at once, and the rest in the next readings.
			through := h[age].through[f]
			needs := func(change, before float64) float64 {
				jump := max(math.Abs(change-before*through.echo)-2*noise*(1+through.echo), 0) / through.part
				return surprise(min(jump, bend(change, before, 2*noise)/through.part), minMove)
			}
			if before := float64(g.change); h[age].telling {
				needed := needs(change, before)
				g.earn(unexplained-needed, needs(shown, h[age].before)-needed, (seen-g.seen)*math.Copysign(1, -shown) > minMove/10)
			} else if telling {
				g.credit += float32(min(needs(shown, before)-needs(change, before), 0)) // no other guess could earn by this reading
			}
			g.seen, g.change = seen, float32(change)
		}
	}
	if telling || h[maxAhead].telling {
		k.narrow(h, minMove, f)
	}
}

// narrow works out the windows. The guesses have not been scored on the same moments. A late
// one has yet to see the last moves, so the best is chosen by the least that it can come to.
// An early one has yet to see the last readings, so it is set against the best of that time.
func (k *skew) narrow(h *history, minMove float64, assets fleet) {
	best, unseen := math.Inf(-1), 0.0
	for i := range k.guesses[0] {
		if age := i - maxAhead - 1; age >= 0 {
			unseen += surprise(h.unforeseenMove(age, 0), minMove)
		}
		for f := range k.guesses {
			if least := float64(k.guesses[f][i].credit) - unseen; i-maxAhead <= latest(f) && least > best {
				best, k.likelyDelay, k.likelyFilter = least, i-maxAhead, f
			}
		}
	}
	k.best[0], k.scored = best, true

	margin := plausibleMargin*k.evidence + surprise(minMove, minMove)
	enough, likely := math.Inf(1), &k.guesses[k.likelyFilter][maxAhead+k.likelyDelay]
	if lost := float64(likely.misses); assets.several {
		margin += unexplainedMargin * min(max(k.evidence-best, 0), k.evidence, 3*lost)
		if lost > k.evidence/20 {
			enough = max(lost/3, surprise(minMove, minMove))
		}
	}
	k.notPrompt = true
	for f := range k.guesses {
		w := window{}
		for delay := -maxAhead; delay <= latest(f); delay++ {
			if g := &k.guesses[f][maxAhead+delay]; float64(g.credit) >= min(best, k.best[max(-delay, 0)])-margin || f == k.likelyFilter && float64(g.hits) > enough {
				k.notPrompt = k.notPrompt && (math.Abs(float64(delay)) > 1 || filters[f] > 1)
				if w.last = delay; !w.open {
					w.first, w.open = delay, true
				}
			}
		}
		// No asset's reading is later than its whole answer to a setpoint. So a quick one must have a skew of its own.
		if w.open && assets.several && float64(-k.likelyDelay) >= assets.minDelay.Seconds() {
			w.last = max(w.last, k.likelyDelay+maxAhead)
		}
		k.windows[f] = w
	}
}

// likely is how far the meter is behind by the best guess, in seconds.
func (k *skew) likely() float64 { return float64(k.likelyDelay) + filters[k.likelyFilter] }

// sees reports whether the best guess accounts for more of the assets' moves than chance can.
func (k *skew) sees(minMove float64) bool {
	likely := &k.guesses[k.likelyFilter][maxAhead+k.likelyDelay]
	return k.evidence > 2.5*surprise(5*minMove, minMove) && float64(likely.hits-likely.misses) > k.evidence/2
}

// account is how much of the assets' last moves the best guess accounts for: up to about 1, and below 0 if
// a meter that cannot see them explains the readings better. It is NaN if they have hardly moved.
func (k *skew) account(minMove float64) float64 {
	if k.lately < surprise(3*minMove, minMove) {
		return math.NaN()
	}
	return float64(k.guesses[k.likelyFilter][maxAhead+k.likelyDelay].lately) / k.lately
}

// latest is the longest delay that is tried with a filter, which itself makes a meter late.
func latest(filter int) int { return maxBehind - int(2*filters[filter]) }

// window returns the plausible delays for a filter. Until something is learned, all are.
func (k *skew) window(filter int) window {
	if !k.scored || k.unsure > 0 {
		return window{-maxAhead, latest(filter), true}
	}
	return k.windows[filter]
}

// behind is the most that the meter may be behind the assets' readings, in seconds.
func (k *skew) behind() float64 {
	most := math.Inf(-1)
	for f, filter := range filters {
		if w := k.window(f); w.open {
			most = max(most, float64(w.last)+filter)
		}
	}
	return most
}

// readingsLate reports whether the meter is ahead of the assets' readings by every plausible guess.
func (k *skew) readingsLate() bool { return k.behind() < 0 }

// lead is how many seconds ahead of the assets' readings the meter may be.
func (k *skew) lead() (seconds int) {
	for f := range filters {
		if w := k.window(f); w.open {
			seconds = max(seconds, -w.first)
		}
	}
	return seconds
}

func (k *skew) shift(by float64) {
	for f := range k.guesses {
		for i := range k.guesses[f] {
			k.guesses[f][i].seen += by
		}
	}
}

// restart keeps the credits for a new history.
func (k *skew) restart() {
	for f := range k.guesses {
		for i := range k.guesses[f] {
			k.guesses[f][i].change, k.guesses[f][i].seen = 0, 0
		}
	}
}

// forget is for readings that now come from another sensor.
func (k *skew) forget() {
	for f := range k.guesses {
		for i := range k.guesses[f] {
			k.guesses[f][i].fade(0)
			k.guesses[f][i].lately = 0
		}
	}
	*k = skew{guesses: k.guesses}
}

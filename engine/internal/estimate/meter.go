package estimate

import (
	"math"
	"slices"
	"time"
)

const (
	// maxRefresh is the longest time between two new readings of a meter, in seconds: 15 s, and a poll.
	maxRefresh = 16
	// maxMeterDelay is how long a move may take to show on a meter: 10 s of delay, a refresh, and polls.
	maxMeterDelay = 30 * time.Second
	// minStuckTime is the least that a meter gets to show a move, however prompt it has been.
	minStuckTime = 10 * time.Second
	// A meter whose reading has turned this often, changing at every refresh, is known to waver, so its stillness is a warning.
	waveringTurns = 6
	// A meter that used to waver is reported after stillTime, if nothing can move to test it.
	// One that has turned only now and then is tested if the assets run by it: after minQuietTime, and ever more rarely while it passes.
	stillTime, minQuietTime, maxQuietTime = 5 * time.Minute, 4 * time.Minute, time.Hour
	// A reading has not answered a move if it changes by less than answerShare of it, and
	// by less than flickerNoises times its usual waver.
	answerShare, flickerNoises = 1.0 / 8, 6
	// Noise keeps its direction in a third of its changes.
	maxTrend = 0.7
	// A meter may report in steps, or only on change, of up to this many times the least move.
	maxResolution = 2.5
)

// meter watches whether the grid meter responds.
type meter struct {
	changedAt, newsAt time.Time
	// As things stood when its reading last changed by enough to answer a move.
	reading, moved, power, load, pv float64
	sent                            Span    // the moves that setpoints have asked for since, or were still asking for
	early                           Span    // the moves that it may have shown before the assets' readings do
	coming                          Span    // the moves that were on their way
	band                            float64 // that the reading must leave
	flickers                        bool    // it has changed since, but not by enough

	gaps  [6]time.Duration // between its last changes, newest first; 0 for none yet
	waits [4]time.Duration // for which it kept still after its last moves

	resumed bool // after a time without readings, so the next gap says nothing
	// quiet is how long it may now keep still, since it did so at quietAt and then passed its test.
	quiet   time.Duration
	quietAt time.Time

	lively     bool // it has turned by itself
	lastChange float64
	atRest     int     // changes in a row that no move can have caused
	resolution float64 // the least change so far
	trend      float64 // the part of its last changes that kept their direction
	turns      int     // in a row
	everTurns  int
	noise      float64 // the usual size of a turn, in W

	owedAt      time.Time // since when it has owed an answer to a move
	owedUnasked bool      // that move was no probe, so none is needed
	doubted     bool      // it has not answered, and is being probed
	probedFrom  float64
	stuck       bool
}

func (m *meter) reset(c Clock, h *history, f fleet, load float64) {
	m.newsAt = c.Now
	m.reading, m.moved, m.power, m.load = h[0].grid, h[0].moved[0], f.power, load
	m.pv, m.early, m.coming, m.band, m.flickers, m.doubted = f.pv, SpanOf(f.made).With(Span{}), f.ahead, 0, false, false
	for _, then := range h[:maxAhead+1] {
		m.early = m.early.With(SpanOf(then.grid - h[0].grid + then.moved[0] - m.moved))
	}
	m.sent, m.owedAt, m.owedUnasked, m.stuck = SpanOf(m.moved).With(f.sent.plus(m.moved)), time.Time{}, false, false
}

// unknown is for a meter that gives no reading, and so cannot be expected to answer.
func (m *meter) unknown(c Clock) {
	m.owedAt, m.turns, m.changedAt, m.resumed = time.Time{}, 0, c.Now, true
}

// changed takes a new reading, and reports whether it is news. While the assets move by
// the meter, a mere flicker is not: a meter that does not see them would drive them on and on.
func (m *meter) changed(c Clock, grid float64, h *history, f fleet, proven bool) bool {
	minMove := MinMove(f.rating)
	by, gap := grid-h[0].grid, c.Since(m.changedAt)
	if m.noisy() && m.suspect(c, f) {
		m.quiet, m.quietAt = min(2*gap, maxQuietTime), c.Now
	}
	if gap > seconds(float64(2*m.refresh()))+c.Period {
		m.turns = 0
	} else if by*m.lastChange < 0 && math.Abs(by) < 2*minMove {
		if m.turns, m.everTurns = m.turns+1, min(m.everTurns+1, waveringTurns); h.span(0, 0, depth-1).Width() < minMove/2 {
			m.lively = true
		}
		m.noise += (min(math.Abs(by), math.Abs(m.lastChange)*2) - m.noise) / float64(min(m.turns+1, 8))
	}
	if m.trend -= m.trend / 8; by*m.lastChange > 0 {
		m.trend += 1.0 / 8
	}
	if m.atRest++; h.span(0, 0, depth-1).Width() > Noise {
		m.atRest = 0
	}
	if m.resolution == 0 || math.Abs(by) < m.resolution {
		m.resolution = math.Abs(by)
	}
	if !m.resumed {
		copy(m.gaps[1:], m.gaps[:])
		m.gaps[0] = gap
	}
	m.changedAt, m.lastChange, m.resumed = c.Now, by, false

	if f.regulated && !m.stuck {
		move := m.sent.With(f.sent.plus(h[0].moved[0])).Width()
		m.band = max(m.band, answerShare*move)
	}
	// A reading that keeps its direction is on its way somewhere. And once the meter has
	// been content, other equipment that holds the grid level is the likelier cause of a still one.
	switch m.band = min(m.band, minMove); {
	case proven || m.trend > maxTrend:
		m.band = min(m.band, flickerNoises)
	case m.gaps[3] > 0: // by now its noise is known
		m.band = min(m.band, flickerNoises*max(m.noise, 1))
	}
	if m.flickers = math.Abs(grid-m.reading) < m.band && (f.regulated || m.stuck); m.flickers {
		return false
	}
	if math.Abs(h[0].moved[0]-m.moved) > m.minAnswered(minMove) && !m.stuck {
		copy(m.waits[1:], m.waits[:])
		if m.waits[0] = 0; !m.owedAt.IsZero() {
			m.waits[0] = min(c.Since(m.owedAt), gap)
		}
	}
	return true
}

// minAnswered is the least move that the meter must show.
func (m *meter) minAnswered(minMove float64) float64 {
	if m.resolution == 0 {
		return minMove
	}
	return max(minMove, 1.5*min(m.resolution, maxResolution*minMove))
}

// answers reports whether a reading that is no news can still be true. It cannot
// if the assets have moved since, and it would take a change of load by just as much.
func (m *meter) answers(c Clock, h *history, f fleet, minMove float64, k *skew) bool {
	moved, behind := h[0].moved[0], k.behind()
	if c.Since(m.changedAt) > 3*slices.Max(m.gaps[:])+c.Period {
		m.flickers, m.band = false, 0 // it has frozen outright, so any change will be news
	}
	if c.Since(m.newsAt) <= seconds(float64(k.lead()))+c.Period {
		if m.early = m.early.With(m.early.plus(f.unasked)); k.readingsLate() {
			m.early = m.early.With(SpanOf(m.coming.Nearest(moved - m.moved)))
		}
	}
	m.sent = m.sent.With(f.sent.plus(moved))
	move := min(math.Abs(m.sent.Nearest(moved)-m.moved), math.Abs(f.power-m.power))
	unshown, probing := math.Abs(moved-m.moved), m.suspect(c, f)
	if !probing {
		unshown = min(math.Abs(h[0].grid+moved-m.load), math.Abs(moved-m.moved-m.early.Nearest(moved-m.moved)))
	}
	if cancelled := math.Abs(moved - m.moved + f.pv - m.pv); cancelled < unshown {
		unshown = cancelled // PV that throttles itself makes up for a move
	}
	canProbe := math.Abs(f.power)+math.Abs(moved-m.probedFrom) > m.probe(minMove)/2
	exceeds := func(least float64) bool { return move > least && unshown > max(least, move/3) }
	switch {
	case !exceeds(m.minAnswered(minMove)) && (!probing || m.owedAt.IsZero()):
		m.owedAt, m.owedUnasked = time.Time{}, false
	case m.owedAt.IsZero():
		m.owedAt, m.owedUnasked = c.Now, !probing
	case c.Since(m.owedAt) < m.settlingTime(behind)+c.Period+h.doubtTime() && (!m.doubted || canProbe):
	case m.owedUnasked && (m.flickers || m.resolution > minMove/4 && m.resolution < maxResolution*minMove):
		// The load may just have changed by about as much, so a probe must tell.
		m.owedAt, m.owedUnasked, m.doubted, m.probedFrom = c.Now.Add(f.delay), false, true, moved
		m.reading = h[0].grid
	case m.doubted && !m.stuck && math.Abs(moved-m.probedFrom) < minMove/2:
		m.reset(c, h, f, h[0].grid+moved) // nothing could move, so nothing speaks against it
		return true
	default:
		m.stuck = true
	}

	// A move that is too small for the meter to show is no reason to move further either.
	least := minMove / 4
	if m.flickers {
		least = minMove
	}
	return !exceeds(least) && !m.stuck && !probing
}

// owesNothing reports whether the meter has had its time, and has left only moves unanswered that are too small for it.
func (m *meter) owesNothing(c Clock, f fleet) bool {
	return m.owedAt.IsZero() && !m.stuck && !m.suspect(c, f) && c.Since(m.newsAt) > maxMeterDelay
}

// probe is a move that the meter must show.
func (m *meter) probe(minMove float64) float64 { return 2 * max(m.minAnswered(minMove), m.band) }

// settlingTime is how long the meter may take to show a move.
func (m *meter) settlingTime(behind float64) time.Duration {
	if m.flickers && !m.doubted {
		return maxMeterDelay
	}
	refresh := seconds(float64(m.refresh()))
	if m.noise > 0 {
		refresh = max(refresh, min(slices.Max(m.gaps[:]), maxRefresh*time.Second)) // it may be irregular
	}
	return min(max(2*(seconds(behind)+refresh), minStuckTime), maxMeterDelay)
}

// refresh is the longest that the meter may take to renew its reading, in seconds.
func (m *meter) refresh() int {
	least := maxRefresh * time.Second
	for _, gap := range m.gaps {
		if gap > 0 {
			least = min(least, gap)
		}
	}
	return int(math.Round(least.Seconds()))
}

func (m *meter) wavers() bool { return m.turns >= waveringTurns }

// waver is the noise to allow for. A few turns may have been the load's.
func (m *meter) waver() float64 {
	return m.noise * float64(m.everTurns*m.everTurns) / (waveringTurns * waveringTurns)
}

// noisy reports whether it wavers by more than between two of its steps, which may end by itself.
func (m *meter) noisy() bool { return m.wavers() && m.noise > 1.5*m.resolution }

// still leaves out a reading of 0 W, which many meters give for any small power.
func (m *meter) still(c Clock) bool {
	return m.noisy() && m.atRest >= waveringTurns && m.reading != 0 && c.Since(m.changedAt) > stillTime
}

// suspect reports whether the meter has been still for too long.
func (m *meter) suspect(c Clock, f fleet) bool {
	limit := 3 * slices.Max(m.gaps[:])
	switch {
	case m.stuck || m.owedUnasked:
		return false
	case m.doubted:
		return true
	case m.noisy():
		if limit = max(limit, minStuckTime); c.Since(m.quietAt) < maxQuietTime {
			limit = max(limit, m.quiet)
		}
	case f.regulated && m.lively:
		limit = min(max(limit, minQuietTime), maxQuietTime)
	default:
		return false
	}
	return c.Since(m.changedAt) > limit
}

// lateness is how long the meter has been seen to keep an old reading. A load that
// pulses also changes the reading at even gaps.
func (m *meter) lateness(pulsing bool, behind float64) (late time.Duration) {
	// If it has shown moves promptly, a change of load has made up for those that it has not.
	if seconds(behind+float64(m.refresh())) > lateTime {
		late = slices.Max(m.waits[:])
	}
	if least := slices.Min(m.gaps[:]); !pulsing && m.wavers() && math.Abs(m.lastChange) > max(1.5*m.resolution, Noise/5) && slices.Max(m.gaps[:]) <= least+2*time.Second {
		late = max(late, least)
	}
	return late.Round(time.Second)
}

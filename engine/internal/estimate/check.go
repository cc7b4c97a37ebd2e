package estimate

import (
	"math"
	"time"
)

// A check ends once the meter has shown so many moves, or missed them, or shown them backwards.
// A change of load may pass for any one of those.
const enoughShown, enoughMissed, enoughMirrored = 3, 4, 3

// A check takes a part of the assets' power back and returns it, several times. A meter that sees them must show that.
type check struct {
	leg          int       // from 1. The odd ones go back, and the even ones return
	at, restAt   time.Time // when it began, and when the assets had yet to move
	size, unrest float64   // of each leg, and of the reading before the check
	load         float64   // that the assets follow meanwhile

	power, reading, pv float64 // when the leg began
	first              float64 // the reading when the check began
	extreme            float64 // the reading furthest against the answer that the leg expects

	shown, missed, mirrored int
	returned                int // legs that ended with the reading where it first was
}

// A verdict is the outcome of a check.
type verdict uint8

const (
	undecided verdict = iota
	abandoned         // the assets were needed for something else
	passed
	blind
	level // it has shown nothing, and has not moved with the load either
	reversed
)

func newCheck(c Clock, h *history, f fleet, size, load float64) check {
	k := check{size: size, unrest: h.unrest(depth), load: load, first: h[0].grid}
	k.nextLeg(c, k.first, f)
	return k
}

func (k *check) running() bool { return k.leg > 0 }

// probe is how far the assets should be taken back now.
func (k *check) probe() float64 { return k.size * float64(k.leg%2) }

func (k *check) nextLeg(c Clock, reading float64, f fleet) {
	if k.running() && math.Abs(reading-k.first) < k.size/4 {
		k.returned++
	}
	k.leg, k.at, k.restAt = k.leg+1, c.Now, c.Now
	k.power, k.reading, k.pv, k.extreme = f.power, reading, f.pv, reading
}

// score takes a reading. account is how much of the last moves the meter has accounted for.
// It may take as long as delay to show one, and has been seen to take as long as usual.
func (k *check) score(c Clock, reading float64, f fleet, account float64, delay, usual time.Duration) verdict {
	by := f.power - k.power
	moved, made, overdue := math.Abs(by) > k.size/2, math.Abs(by) > 0.8*k.size, c.Since(k.at) > f.delay+delay
	answer, mirror := (k.extreme-reading)*math.Copysign(1, by), (reading-k.reading)/by
	// PV that throttles itself answers in the meter's place. Other equipment that holds the grid level leaves only a blip.
	byPV := math.Abs((k.reading+k.pv-reading-f.pv)/by-1) < 0.2
	blip := answer > max(k.size/6, 1.5*k.unrest) && c.Since(k.restAt) <= usual
	switch {
	case !f.regulated || overdue && !moved:
		return abandoned
	case !moved:
		// The meter may still be showing the leg before.
		k.restAt = c.Now
		if direction := math.Copysign(1, f.power) * float64(1-2*(k.leg%2)); (reading-k.extreme)*direction > 0 {
			k.extreme = reading
		}
	case (made || overdue) && (answer > math.Abs(by)*2/3 || byPV), overdue && account > 0.7, blip:
		k.shown++
		k.nextLeg(c, reading, f)
	case overdue || made && k.shown == 0 && math.Abs(mirror-1) < 0.1: // an exact mirror need not be waited out
		if k.missed++; mirror > 0.5 {
			k.mirrored++
		}
		k.nextLeg(c, reading, f)
	}
	return k.verdict()
}

func (k *check) verdict() verdict {
	switch {
	case k.shown >= enoughShown:
		return passed
	case k.mirrored >= enoughMirrored && k.shown == 0:
		return reversed
	case k.missed < enoughMissed:
		return undecided
	case k.returned >= k.leg-2:
		return level
	default:
		return blind
	}
}

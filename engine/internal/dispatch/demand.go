package dispatch

import (
	"math"
	"time"
)

// skewPeriods is how many periods apart the meter and the inverters may have
// taken the readings that arrive together.
const skewPeriods = 2

// demand estimates what the grid would supply if no storage ran: grid power plus
// battery power.
//
// While a battery moves, that sum is wrong by the whole move if the two were not
// read at the same moment, and following it would overshoot or reverse the
// battery. So each meter reading gives only an interval, for every power that the
// batteries may have had when it was taken, and the estimate moves no further
// than it must to lie inside. With the batteries still, the interval is a point.
type demand struct {
	storages int // how many are measured; the sum means something else when that changes

	watts   float64
	movedAt time.Time // of the reading that last moved the estimate

	heard    time.Time // the meter's last poll
	battery  float64
	readings [4*2*skewPeriods + 2]reading // newest first, a quarter of a period apart or more

	expected float64   // the batteries' total, once they have followed their orders
	ahead    span      // what they may come to before a reading shows it
	aheadAt  time.Time // when that last grew
}

type reading struct {
	at      time.Time
	grid    float64
	battery span
}

type span struct{ low, high float64 }

func spanOf(x float64) span              { return span{x, x} }
func (s span) with(t span) span          { return span{min(s.low, t.low), max(s.high, t.high)} }
func (s span) plus(x float64) span       { return span{s.low + x, s.high + x} }
func (s span) nearest(x float64) float64 { return min(max(x, s.low), s.high) }

func (d *demand) update(now time.Time, period time.Duration, heard time.Time, grid, battery float64) float64 {
	if d.readings[0].at.IsZero() {
		// A fallback may be taking the batteries to rest.
		d.watts, d.expected, d.ahead, d.aheadAt = grid+battery, battery, spanOf(battery).with(spanOf(0)), now
	} else if heard.Equal(d.heard) && battery == d.battery && grid == d.readings[0].grid {
		return d.watts
	}
	d.record(now, period, grid, battery)
	near := (d.ahead.high - d.ahead.low) / 10
	if arrived := math.Abs(battery-d.expected) <= near && battery != d.battery; arrived || now.Sub(d.aheadAt) > patience {
		d.ahead = spanOf(d.expected)
	}
	d.heard, d.battery = heard, battery

	// An older reading has been bracketed by battery readings on both sides.
	skew := skewPeriods*period - period/4
	past, recently := d.back(0, now.Add(-skew))
	if old := d.readings[past]; past > 0 && now.Sub(old.at) >= skew && !old.at.Before(d.movedAt) {
		_, before := d.back(past, old.at.Add(-skew))
		d.move(before.with(recently).plus(old.grid), old.at)
	}
	// The newest is bracketed only by where the batteries have been sent.
	d.move(recently.with(d.ahead).plus(grid), now)
	return d.watts
}

func (d *demand) record(now time.Time, period time.Duration, grid, battery float64) {
	if newest := &d.readings[0]; !newest.at.IsZero() && now.Sub(newest.at) < period/4 {
		newest.grid, newest.battery = grid, newest.battery.with(spanOf(battery))
		return
	}
	copy(d.readings[1:], d.readings[:])
	d.readings[0] = reading{at: now, grid: grid, battery: spanOf(battery)}
}

// back walks from one reading to the one that stood at an earlier time, and
// returns that one with the battery powers on the way.
func (d *demand) back(from int, until time.Time) (int, span) {
	i, seen := from, d.readings[from].battery
	for d.readings[i].at.After(until) && i+1 < len(d.readings) && !d.readings[i+1].at.IsZero() {
		i++
		seen = seen.with(d.readings[i].battery)
	}
	return i, seen
}

func (d *demand) move(into span, at time.Time) {
	if watts := into.nearest(d.watts); watts != d.watts {
		d.watts, d.movedAt = watts, at
	}
}

// expect notes where the batteries have been sent.
func (d *demand) expect(now time.Time, total float64) {
	d.expected = total
	if grown := d.ahead.with(spanOf(total)); grown != d.ahead {
		d.ahead, d.aheadAt = grown, now
	}
}

package plan

import (
	"math"
	"slices"
	"time"
)

const (
	day = 24 * time.Hour
	// halfLife is the age at which a past day counts half, so that forecasts follow the season.
	halfLife = 14 * day
	// memory is the time constant of "lately", for how load and PV have been lately.
	memory = 3 * time.Hour
)

// A Scenario is one way that the coming steps may go.
type Scenario struct {
	Weight   float64   // those of a forecast add up to 1
	Load, PV []float64 // W
}

// A History is a site's mean power in each step up to End, oldest first, with NaN where unknown.
type History struct {
	End      time.Time // in the site's zone
	Step     time.Duration
	Load, PV []float64 // of one length
}

// Learn forecasts the steps from h.End on. Each past day gives a scenario: what
// followed this time of day then, shifted by how today differs so far. Recent
// days count more, and so do days of the same kind, workday or weekend, as far as
// the site's load tells them apart. It returns nil without about a day of history.
func Learn(h History, steps int) []Scenario {
	perDay := int(day / h.Step)
	var ages []int
	for age := 1; age*perDay <= len(h.Load); age++ {
		if start := len(h.Load) - age*perDay; mostlyKnown(h.Load[start:start+perDay]) && mostlyKnown(h.PV[start:start+perDay]) {
			ages = append(ages, age)
		}
	}
	if len(ages) == 0 {
		return nil
	}
	weights := h.weigh(ages)
	// Load keeps to the clock, and PV to the sun.
	loads := h.replay(h.Load, ages, weights, steps, h.clockOffsets(steps))
	pvs := h.replay(h.PV, ages, weights, steps, make([]int, len(h.PV)+steps))
	scenarios := make([]Scenario, len(ages))
	for i := range scenarios {
		scenarios[i] = Scenario{weights[i], loads[i], pvs[i]}
	}
	return scenarios
}

func mostlyKnown(values []float64) bool {
	_, known := knownMean(values)
	return 4*known >= 3*len(values)
}

func knownMean(values []float64) (mean float64, known int) {
	for _, x := range values {
		if !math.IsNaN(x) {
			mean, known = mean+x, known+1
		}
	}
	return mean / float64(known), known
}

func (h History) weigh(ages []int) []float64 {
	unlike := h.weekendLikeness()
	weights, sum := make([]float64, len(ages)), 0.0
	for i, age := range ages {
		ago := time.Duration(age) * day
		weights[i] = math.Exp2(-float64(ago) / float64(halfLife))
		for _, ahead := range [...]time.Duration{day / 4, 3 * day / 4} {
			if isWeekend(h.End.Add(ahead)) != isWeekend(h.End.Add(ahead-ago)) {
				weights[i] *= unlike
			}
		}
		sum += weights[i]
	}
	for i := range weights {
		weights[i] /= sum
	}
	return weights
}

func isWeekend(t time.Time) bool { return t.Weekday() == time.Saturday || t.Weekday() == time.Sunday }

// weekendLikeness is 1 if weekends use as much as workdays, and falls as they
// differ by more than days of one kind do.
func (h History) weekendLikeness() float64 {
	perDay := int(day / h.Step)
	today := (time.Duration(h.End.Hour())*time.Hour + time.Duration(h.End.Minute())*time.Minute) / h.Step
	var sum, squares, count [2]float64
	for end := len(h.Load) - int(today); end >= perDay; end -= perDay {
		if mean, known := knownMean(h.Load[end-perDay : end]); 4*known >= 3*perDay {
			kind := 0
			if isWeekend(h.End.Add(-time.Duration(len(h.Load)-end)*h.Step - day/2)) {
				kind = 1
			}
			sum[kind], squares[kind], count[kind] = sum[kind]+mean, squares[kind]+mean*mean, count[kind]+1
		}
	}
	if count[0] < 2 || count[1] < 2 {
		return 1
	}
	apart := sum[0]/count[0] - sum[1]/count[1]
	variance := (squares[0] - sum[0]*sum[0]/count[0] + squares[1] - sum[1]*sum[1]/count[1]) / (count[0] + count[1] - 2)
	return max(0.05, math.Exp(-apart*apart/(4*max(variance, 1))))
}

// clockOffsets returns the zone's offset, in steps, for each step past and to come.
func (h History) clockOffsets(steps int) []int {
	offsets := make([]int, len(h.Load)+steps)
	for i := 0; i < len(offsets); {
		at := h.End.Add(time.Duration(i-len(h.Load)) * h.Step)
		_, seconds := at.Zone()
		until := len(offsets)
		if _, end := at.ZoneBounds(); !end.IsZero() && end.Sub(at) < time.Duration(until-i)*h.Step {
			until = i + max(1, int(end.Sub(at)/h.Step))
		}
		for offset := int(time.Duration(seconds) * time.Second / h.Step); i < until; i++ {
			offsets[i] = offset
		}
	}
	return offsets
}

// replay returns, for each age in days, what followed the present time of day then.
func (h History) replay(past []float64, ages []int, weights []float64, steps int, offsets []int) [][]float64 {
	now, perDay := len(past), int(day/h.Step)
	paths, lately := make([][]float64, len(ages)), make([]float64, len(ages))
	all := make([]float64, len(ages)*steps)
	for i, age := range ages {
		paths[i] = all[i*steps : (i+1)*steps]
		back := age * perDay
		for t := range paths[i] {
			// A path that reaches the present starts over.
			if t >= back {
				back += age * perDay
			}
			then := now + t - back
			if shifted := then + offsets[now+t] - offsets[then]; shifted >= 0 && shifted < now {
				then = shifted
			}
			paths[i][t] = past[then]
		}
		lately[i] = h.lately(past[:now-age*perDay])
	}
	fillGaps(paths, past)
	condition(paths, weights, lately, h.lately(past))
	return paths
}

// lately returns the fading mean of the last day, or NaN.
func (h History) lately(past []float64) float64 {
	fade := math.Exp(-float64(h.Step) / float64(memory))
	var sum, whole float64
	for _, x := range past[max(0, len(past)-int(day/h.Step)):] {
		if sum, whole = sum*fade, whole*fade; !math.IsNaN(x) {
			sum, whole = sum+x, whole+1
		}
	}
	return sum / whole
}

// fillGaps takes what one day lacks from the other days, or else from the step before.
func fillGaps(paths [][]float64, past []float64) {
	column := make([]float64, len(paths))
	for _, path := range paths {
		for t, x := range path {
			if !math.IsNaN(x) {
				continue
			}
			for i := range paths {
				column[i] = paths[i][t]
			}
			mean, known := knownMean(column)
			if known == 0 && t > 0 {
				mean = path[t-1]
			} else if known == 0 {
				mean, _ = knownMean(past)
			}
			path[t] = mean
		}
	}
}

// condition moves each path as if it had begun like today. For each step ahead,
// a regression over the past days says how much of a difference carries on. A
// weak correlation is mostly chance, and is shrunk away.
func condition(paths [][]float64, weights, lately []float64, today float64) {
	const fewest = 7
	if len(paths) < fewest || math.IsNaN(today) {
		return
	}
	var centre, spread, chance float64
	usual, _ := knownMean(lately)
	for i, w := range weights {
		if math.IsNaN(lately[i]) {
			lately[i] = usual
		}
		centre, chance = centre+w*lately[i], chance+w*w
	}
	for i, w := range weights {
		spread += w * (lately[i] - centre) * (lately[i] - centre)
	}
	today = min(max(today, slices.Min(lately)), slices.Max(lately))
	for t := range paths[0] {
		var mean, squares, covariance float64
		least, most := paths[0][t], paths[0][t]
		for i, path := range paths {
			x, weighed := path[t], weights[i]*path[t]
			mean, squares, covariance = mean+weighed, squares+weighed*x, covariance+weighed*(lately[i]-centre)
			if x < least {
				least = x
			} else if x > most {
				most = x
			}
		}
		variance := squares - mean*mean
		if covariance <= 0 || variance < 1 || spread < 1e-6 {
			continue
		}
		explained := covariance * covariance / (variance * spread)
		slope := covariance / spread * explained / (explained + 2*chance)
		for i, path := range paths {
			path[t] = min(max(path[t]+slope*(today-lately[i]), least), most)
		}
	}
}

package allocate

import (
	"math"
	"slices"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
)

// ByDelivery is the cause that stops an asset which has hit a ceiling of its own.
const ByDelivery = "what it delivers"

// A portion is one asset's part of a shared total, in delivered power.
type portion struct {
	*unit
	power  float64
	room   float64 // how much further it can go, in the total's direction
	weight float64
	// probe is how far one that has hit a ceiling is sent beyond it, so that its recovery shows without jolting the site.
	probe  float64
	needed bool   // the total is not reached without running some asset
	fullBy string // what stops it at the end of its room
}

// share adds power to what the assets run at when resting, in proportion to the energy
// that each has left to give or take, so that they come to be empty or full together.
func (a *allocation) share(units []*unit, power float64, limitedBy string) {
	portions := make([]portion, len(units))
	for i, u := range units {
		rest, by := a.setpointRange(u).Clamp(0)
		portions[i], u.Asked = portion{unit: u, power: rest}, rest+power
		if by != "" {
			u.LimitedBy = by
		}
	}
	direction := math.Copysign(1, power)
	capped := 0
	for _, u := range units {
		if u.Delivery.Capped(direction) {
			capped++
		}
	}
	for i := range portions {
		p := &portions[i]
		// If all have hit a ceiling, they are sent their shares, and their recovery shows by itself.
		if p.needed = power != 0; capped < len(units) && p.Delivery.Capped(direction) {
			p.probe = max(max(p.Envelope.Max, -p.Envelope.Min)/10/float64(capped), 2*p.Step, 4*estimate.Noise)
		}
		a.measureRoom(p, direction)
	}
	a.splitGroupRoom(portions, direction)
	concentrate(portions, math.Abs(power))

	// The coarsest steps are settled first, and the finer make up for their rounding.
	slices.SortStableFunc(portions, func(p, q portion) int { return int(q.Step - p.Step) })
	left := math.Abs(power)
	for len(portions) > 0 {
		alike := 1
		for alike < len(portions) && portions[alike].Step == portions[0].Step {
			alike++
		}
		given := fill(portions, left)
		var carry float64
		for i, p := range portions[:alike] {
			wanted := min(max(given[i]+carry, 0), p.room)
			a.settle(p, direction, wanted, limitedBy)
			delivered := (p.expected - p.power) * direction
			carry, left = carry+given[i]-delivered, left-delivered
		}
		portions = portions[alike:]
	}
}

func (a *allocation) measureRoom(p *portion, direction float64) {
	most, by := a.setpointRange(p.unit).Toward(direction)
	end := most * direction
	reach := end * p.Delivery.Gain()
	if p.probe > 0 && p.Delivery.Of(end) != reach {
		reach, by = p.Delivery.Of(end), ByDelivery
	}
	p.room, p.fullBy = max((reach-p.power)*direction, 0), by
	if p.weight = max(p.Energy[1], 1); direction < 0 {
		p.weight = max(p.Energy[0], 1)
	}
}

// concentrate leaves assets out, one by one, while a share would lie in its asset's dead zone and the rest can take it.
func concentrate(portions []portion, amount float64) {
	for slices.ContainsFunc(portions, func(p portion) bool { return p.Delivery.DeadZone() > 0 }) {
		worst, room := -1, 0.0
		for i, given := range fill(portions, amount) {
			p := &portions[i]
			// The order goes by rough sizes, so that it does not change with every reading.
			if room += p.room; given > 0 && p.power == 0 && given < 1.2*p.Delivery.DeadZone() && (worst < 0 || p.weight < 1.2*portions[worst].weight) {
				worst = i
			}
		}
		if worst < 0 || room-portions[worst].room < amount {
			return
		}
		portions[worst].room, portions[worst].needed = 0, false
	}
}

// fill pours amount into the portions by weight. What one has no room for goes to the others.
func fill(portions []portion, amount float64) []float64 {
	given := make([]float64, len(portions))
	for overflowed := true; overflowed && amount > 0; {
		var weights float64
		for i, p := range portions {
			if given[i] < p.room {
				weights += p.weight
			}
		}
		poured := amount
		overflowed = false
		for i, p := range portions {
			if given[i] >= p.room {
				continue
			}
			next := given[i] + poured*p.weight/weights
			if next >= p.room {
				next, overflowed = p.room, true
			}
			amount, given[i] = amount-(next-given[i]), next
		}
	}
	return given
}

// settle plans an asset so that it delivers extra beyond its resting power.
func (a *allocation) settle(p portion, direction, extra float64, limitedBy string) {
	setpoint := p.Delivery.SetpointFor(p.power + direction*extra)
	if extra >= p.room && p.needed {
		limitedBy = p.fullBy
		setpoint += direction * p.probe
	}
	allowed := a.setpointRange(p.unit)
	setpoint, _ = allowed.Clamp(setpoint)
	if limitedBy == "" {
		setpoint = p.steady(setpoint, allowed)
	}
	a.plan(p.unit, setpoint, limitedBy)
}

// steady keeps a net load that hovers at the edge of a step from flipping the setpoint to and fro.
func (u *unit) steady(setpoint float64, allowed guard.Range) float64 {
	if math.Abs(setpoint-u.Last) < u.Hysteresis && allowed.Holds(u.Last) && u.Last != 0 && setpoint != 0 {
		return u.Last
	}
	return setpoint
}

package backtest

import (
	"fmt"
	"math"
	"slices"

	"example.com/ems/engine/site"
)

// unlimited is the power of a storage with no max_power, in W.
const unlimited = 1e7

// A bank is the batteries behind one inverter, or behind several that share them.
type bank struct {
	batteries        []*site.Device
	capacity, stored float64 // Wh
	rating           float64 // W
}

// A storage models an inverter on a bank. It loses the same share each way.
type storage struct {
	*site.Storage
	*bank
	efficiency     float64 // one way
	floor, ceiling float64 // Wh
	rating         float64

	hasSetpoint bool // otherwise it runs in its own mode
	power       float64
}

// newStorages starts every battery at soc, or at its min_soc if that is NaN.
func newStorages(s *site.Site, soc float64) ([]*storage, []*bank, error) {
	var storages []*storage
	var banks []*bank
	for _, spec := range s.Storages {
		i := slices.IndexFunc(banks, func(b *bank) bool {
			return slices.ContainsFunc(spec.Batteries, func(d *site.Device) bool { return slices.Contains(b.batteries, d) })
		})
		if i < 0 {
			if spec.Capacity == 0 {
				return nil, nil, fmt.Errorf("%s: a backtest cannot ask the battery for its size; give this storage a capacity, as in capacity: 10kWh", spec.Position)
			}
			start := soc
			if math.IsNaN(start) {
				start = spec.MinSOC
			}
			i, banks = len(banks), append(banks, &bank{capacity: spec.Capacity, stored: spec.Capacity * start / 100})
		}
		b := banks[i]
		for _, d := range spec.Batteries {
			if !slices.Contains(b.batteries, d) {
				b.batteries = append(b.batteries, d)
			}
		}
		u := &storage{
			Storage: spec, bank: b, efficiency: math.Sqrt(spec.Efficiency / 100), rating: min(spec.MaxPower, unlimited),
			floor: b.capacity * spec.MinSOC / 100, ceiling: b.capacity * spec.MaxSOC / 100,
		}
		b.rating += u.rating
		storages = append(storages, u)
	}
	return storages, banks, nil
}

// soc is rounded, so that a battery that has reached min_soc or max_soc reports exactly that.
func (b *bank) soc() float64 { return math.Round(1e11*b.stored/b.capacity) / 1e9 }

// take runs at as much of a power as the storage can.
func (u *storage) take(power float64) {
	crumb := u.capacity * 1e-11
	if power > 0 && u.stored <= u.floor+crumb || power < 0 && u.stored >= u.ceiling-crumb {
		power = 0
	}
	u.power = min(max(power, -u.rating), u.rating)
}

// flow is the power into the cells.
func (u *storage) flow() float64 {
	if u.power > 0 {
		return -u.power / u.efficiency
	}
	return -u.power * u.efficiency
}

// settle stops the storages that are at a limit, and has those in their own
// mode cover what is left of net load, without one feeding another.
func settle(storages []*storage, net float64) {
	var discharge, charge float64
	for _, own := range [...]bool{false, true} {
		for _, u := range storages {
			switch {
			case u.hasSetpoint == own:
				continue
			case !own:
				u.take(u.power)
			case net > discharge+charge:
				u.take(max(net-discharge, 0))
			default:
				u.take(min(net-charge, 0))
			}
			discharge, charge = discharge+max(u.power, 0), charge+min(u.power, 0)
		}
	}
}

// untilLimit returns the hours until the first storage is full or empty or,
// with eachPercent, comes to a whole percent.
func untilLimit(storages []*storage, eachPercent bool) float64 {
	hours := math.Inf(1)
	for _, u := range storages {
		flow := 0.0
		for _, other := range storages {
			if other.bank == u.bank {
				flow += other.flow()
			}
		}
		floor, ceiling := u.floor, u.ceiling
		if eachPercent {
			floor = max(floor, u.capacity*(math.Ceil(u.soc())-1)/100)
			ceiling = min(ceiling, u.capacity*(math.Floor(u.soc())+1)/100)
		}
		if u.power > 0 && flow < 0 {
			hours = min(hours, (floor-u.stored)/flow)
		} else if u.power < 0 && flow > 0 {
			hours = min(hours, (ceiling-u.stored)/flow)
		}
	}
	return hours
}

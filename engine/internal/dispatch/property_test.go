package dispatch

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A chance makes up sites and events from a seed.
type chance struct{ *rand.Rand }

func (c chance) oneIn(n int) bool { return c.IntN(n) == 0 }
func (c chance) power() float64   { return (c.Float64()*2 - 1) * 150 * kW }

func (c chance) site() *rig {
	r := newRig()
	if c.oneIn(2) {
		r.site.Grid.ImportLimit, r.site.Grid.ExportLimit = math.Abs(c.power()), math.Abs(c.power())
	}
	for _, name := range []string{"a", "b", "c"}[:1+c.IntN(3)] {
		v := r.add(name)
		v.lag, v.delivers, v.MaxPower = time.Duration(c.IntN(16))*time.Second, 0.7+c.Float64()/2, math.Abs(c.power())
		if c.oneIn(2) {
			v.coarse()
		}
		if c.oneIn(3) {
			v.Ramp, v.Deadband = c.Float64()*5*kW, c.Float64()*5*kW
		}
		if c.oneIn(2) {
			v.Fallback = site.Release
		}
		if c.oneIn(3) {
			v.Batteries, v.bms = r.inverters[0].Batteries, r.inverters[0].bms
		}
	}
	return r
}

func (c chance) intent(r *rig) *policy.Intent {
	v := r.inverters[c.IntN(len(r.inverters))]
	target := []site.Ref{gridPower, {Point: "dispatch_power"}, v.ref("dispatch_power")}[c.IntN(3)]
	if c.oneIn(6) {
		return mode(v, "any")
	}
	if c.oneIn(2) && (target != gridPower || !r.meterDown) {
		return set(target, c.power())
	}
	limit := atMost(target, c.power())
	limit.Min = policy.Bound{Given: c.oneIn(2), Value: c.power()}
	if c.oneIn(5) {
		limit.Unknown = "x"
	}
	if c.oneIn(8) {
		limit.Max.Unknown = "x"
	}
	return limit
}

func (c chance) event(r *rig) {
	v := r.inverters[c.IntN(len(r.inverters))]
	maybe := func(value sdk.Value) sdk.Value {
		if c.oneIn(8) {
			return sdk.Value{}
		}
		return value
	}
	switch c.IntN(8) {
	case 0:
		r.load = c.power()
	case 1:
		v.bms["soc"] = maybe(number(float64(c.IntN(11) * 10)))
	case 2:
		v.bms[[]string{"max_charge_power", "max_discharge_power"}[c.IntN(2)]] = maybe(number(math.Abs(c.power())))
	case 3:
		v.bms[[]string{"charge_allowed", "discharge_allowed"}[c.IntN(2)]] = maybe(sdk.BoolValue(!c.oneIn(3)))
	case 4:
		v.bmsDown = c.oneIn(3)
	case 5:
		r.meterDown = c.oneIn(3)
		fallthrough
	default:
		r.intents = nil
		for range c.IntN(5) {
			r.intents = append(r.intents, c.intent(r))
		}
	}
}

func TestWhatIsSentLiesInsideTheGuardsRange(t *testing.T) {
	var running int
	for seed := range uint64(400) {
		c := chance{rand.New(rand.NewPCG(seed, 0))}
		r := c.site()
		for range 200 {
			if c.oneIn(4) {
				c.event(r)
			}
			r.run(time.Second)
			running += checkOrders(t, r, seed)
		}
	}
	if running < 20_000 {
		t.Errorf("only %d orders were other than 0 W, which proves little", running)
	}
}

// checkOrders returns how many orders are other than 0 W.
func checkOrders(t *testing.T, r *rig, seed uint64) (running int) {
	t.Helper()
	const rounding = 1e-3
	holds := func(allowed guard.Range, x float64) bool {
		return x >= allowed.Min-rounding && x <= allowed.Max+rounding
	}
	snap := r.model.Snapshot(r.now)
	discharge, charge := map[*site.Device]float64{}, map[*site.Device]float64{}
	var total, ownLogic float64
	var charging, discharging bool
	for i, outcome := range r.outcomes {
		v, power := r.inverters[i], outcome.Power
		if !outcome.Ordered {
			ownLogic += ago(v.powers, v.delay)
			continue
		}
		verdict, battery := guard.Judge(snap, v.Storage), v.Batteries[0]
		discharge[battery] += max(power, 0)
		charge[battery] += min(power, 0)
		if !holds(verdict.Order, power) || !holds(verdict.BMS, discharge[battery]) || !holds(verdict.BMS, charge[battery]) {
			t.Fatalf("seed %d at %v: %s is sent %v W, outside %+v", seed, r.now.Sub(epoch), v.Inverter.Name, power, verdict)
		}
		if step := r.dispatcher.plants[i].step; math.Mod(power, step) != 0 {
			t.Fatalf("seed %d: %v W is not a multiple of %v W", seed, power, step)
		}
		if power != 0 {
			running++
		}
		expected := r.state.storages[i].delivery.of(power)
		total, charging, discharging = total+expected, charging || expected < 0, discharging || expected > 0
	}
	if snap.Get(gridPower).Known() {
		grid := r.state.demand.watts - total - ownLogic
		pushesIn, pushesOut := charging && total+ownLogic < -1, discharging && total+ownLogic > 1
		if pushesIn && grid > r.site.Grid.ImportLimit+1 || pushesOut && -grid > r.site.Grid.ExportLimit+1 {
			t.Fatalf("seed %d at %v: the orders push the grid to %.0f W, past %+v", seed, r.now.Sub(epoch), grid, r.site.Grid)
		}
	}
	return running
}

package dispatch

import (
	"math"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// ownLogic is a rig with one inverter that follows the load by itself, blind to its BMS.
func ownLogic() (*rig, *inverter) {
	r := newRig()
	v := r.add("pcs")
	v.Fallback, v.lag = site.Release, 2*time.Second
	v.mode = sdk.TextValue("load_first")
	return r, v
}

func (r *rig) wantTakenOver(t *testing.T, why string) {
	t.Helper()
	if got := r.outcomes[0]; got.TakenOverFor != why || got.Dispatched != (why != "") {
		t.Fatalf("at %v: taken over for %q, want %q", r.now.Sub(epoch), got.TakenOverFor, why)
	}
}

func TestOwnLogicIsNotHeldToTheSiteFile(t *testing.T) {
	r, v := ownLogic()
	r.load, v.MaxPower, v.bms["soc"] = 30*kW, 10*kW, number(5)
	r.run(time.Minute)
	r.wantTakenOver(t, "")
}

func TestTakeoverKeepsThePermittedDirection(t *testing.T) {
	r, v := ownLogic()
	r.load = 30 * kW
	r.run(time.Minute)
	v.bms["discharge_allowed"] = sdk.BoolValue(false)
	r.run(4 * time.Second)
	r.wantTakenOver(t, "")
	r.run(6 * time.Second)
	r.wantTakenOver(t, "pcs_bms forbids discharging")
	near(t, "the battery", v.power(), 0)

	r.load = -20 * kW
	r.run(20 * time.Second)
	r.wantTakenOver(t, "pcs_bms forbids discharging")
	near(t, "the battery, in the sun,", v.power(), -20*kW)

	// Its own logic would now do the same, so it gets a trial though the limit stands.
	r.run(15 * time.Second)
	r.wantTakenOver(t, "")
	r.load = 30 * kW
	r.run(10 * time.Second)
	r.wantTakenOver(t, "pcs_bms forbids discharging")
	if r.run(time.Hour); !r.alarmed("taken_over") {
		t.Error("no alarm")
	}
	r.wantTakenOver(t, "pcs_bms forbids discharging")
}

func TestUnknownBMSTakesOverAtOnce(t *testing.T) {
	r, v := ownLogic()
	r.load = 30 * kW
	r.rules(mode(v, "load_first"))
	r.run(time.Minute)
	v.bmsDown = true
	r.run(6 * time.Second)
	r.wantTakenOver(t, "pcs_bms is offline")
	if got := r.outcomes[0]; got.Setpoint != 0 || !got.Safety {
		t.Errorf("%+v", got)
	}

	v.bmsDown, v.bms["max_discharge_power"] = false, number(10*kW)
	r.run(10 * time.Minute)
	near(t, "the battery, under its new limit,", v.power(), 10*kW)
	r.load = 5 * kW
	r.run(time.Minute)
	r.wantTakenOver(t, "")
}

func TestLimitTakesOverAModeAndHandsBack(t *testing.T) {
	r, v := ownLogic()
	v.own = func(float64) float64 { return -30 * kW }
	r.rules(atMost(gridPower, 50*kW), mode(v, "battery_first"))
	r.load = 10 * kW
	r.run(time.Minute)
	r.wantTakenOver(t, "")

	for _, load := range []float64{40 * kW, 70 * kW, 30 * kW} {
		r.load = load
		r.run(time.Minute)
		r.wantTakenOver(t, `the limit "most"`)
		near(t, "grid", r.grid(), 50*kW)
	}
	r.load = 10 * kW
	r.run(70 * time.Second) // a trial has failed meanwhile, which doubles the hold-off
	r.wantTakenOver(t, "")
}

func TestModeAboveALimitIsLeftAlone(t *testing.T) {
	r, v := ownLogic()
	r.load, v.own = 70*kW, func(float64) float64 { return -30 * kW }
	r.rules(mode(v, "battery_first"), atMost(gridPower, 50*kW))
	r.run(time.Minute)
	r.wantTakenOver(t, "")
}

func TestLimitDoesNotDrainARestingBattery(t *testing.T) {
	r, v := ownLogic()
	r.load, v.own, v.mode = 70*kW, resting, sdk.TextValue("standby")
	r.rules(atMost(gridPower, 50*kW))
	r.run(time.Minute)
	near(t, "the battery", v.power(), 20*kW)
	r.load = -10 * kW
	r.run(10 * time.Second)
	near(t, "the battery, which its mode may not want charged,", v.power(), 0)
}

func TestTakeoverDoesNotChatter(t *testing.T) {
	r, v := ownLogic()
	v.own, v.mode = resting, sdk.TextValue("standby")
	r.rules(atMost(gridPower, 50*kW))
	var changes int
	var was bool
	r.watch(6*time.Hour, func() {
		r.load = 50*kW + 10*kW*math.Sin(2*math.Pi*r.now.Sub(epoch).Minutes()/2)
		if len(r.outcomes) > 0 && r.outcomes[0].Dispatched != was {
			changes, was = changes+1, !was
		}
	})
	if changes == 0 || changes > 2*(5+6) { // five trials as the hold-off doubles, then one an hour
		t.Errorf("it changed hands %d times under a load that swings about the limit", changes)
	}
}

func TestAnInverterGivesWayToOneThatOverloadsTheirBattery(t *testing.T) {
	r := newRig()
	a, b := r.add("a"), r.add("b")
	b.Batteries, b.bms = a.Batteries, a.bms
	a.bms["max_charge_power"], r.load = number(40*kW), -40*kW
	r.rules(set(gridPower, 0))
	r.run(time.Minute)
	a.lag = time.Hour // it takes no more setpoints
	a.own = func(float64) float64 { return -38 * kW }
	r.run(15 * time.Second)
	r.watch(time.Minute, func() {
		if total := a.power() + b.power(); total < -42*kW {
			t.Fatalf("the battery charges with %.0f W", -total)
		}
	})
}

package alphaess_test

import (
	"math"
	"testing"
	"time"

	"example.com/ems/internal/sim"
	simulated "example.com/ems/internal/sim/alphaess"
)

func TestTheRightSignsGiveFullPower(t *testing.T) {
	for name, s := range map[string]setup{
		"the defaults":   {},
		"15 s late":      {inverter: sim.InverterSpec{Lag: 15 * time.Second}},
		"on the DC side": {options: options{"dispatch_side": "dc"}},
		"PV and losses":  {inverter: sim.InverterSpec{Loss: 0.04, PVShare: 1}},
		"both turned": {
			device:  simulated.Options{ChargePositive: true, ChargeCurrentPositive: true},
			options: options{"power_sign": "charge_positive", "current_sign": "charge_positive"},
		},
	} {
		s.device.Industrial = true
		t.Run(name, func(t *testing.T) {
			s.run(t, func(_ *testing.T, s site) {
				s.plant.SetPV(20_000)
				s.plant.SetLoad(20_000)
				time.Sleep(2 * time.Second)
				for _, watts := range []float64{60_000, -70_000, 50_000} {
					s.dispatch(watts)
					s.reaches(watts)
					time.Sleep(30 * time.Second)
				}
				s.Expect(points{"alarms": []string{}})
			})
		})
	}
}

func TestTheSOCEndsADoubtThatALoadStepRaised(t *testing.T) {
	setup{device: simulated.Options{Industrial: true}}.run(t, func(_ *testing.T, s site) {
		s.dispatch(60_000)
		s.plant.SetLoad(30_000)
		time.Sleep(time.Minute)
		s.Expect(points{"alarms": []string{"sign_unconfirmed"}})
		s.reaches(10_000)
		time.Sleep(15 * time.Minute)
		s.reaches(60_000)
	})
}

func TestAConfirmationOutlivesThePlugin(t *testing.T) {
	setup{device: simulated.Options{Industrial: true}}.run(t, func(t *testing.T, s site) {
		s.dispatch(60_000)
		s.reaches(60_000)
		s.Restart()
		s.dispatch(50_000)
		if watts := s.inverter.State().Order.Power; watts != 50_000 {
			t.Errorf("the order is %g W", watts)
		}
	})
}

func TestAWrongSignStopsTheBatteryAtATenth(t *testing.T) {
	for name, c := range map[string]struct {
		device simulated.Options
		alarm  string
		within time.Duration
	}{
		"power": {simulated.Options{ChargePositive: true}, "power_sign_mismatch", 10 * time.Second},
		"both":  {simulated.Options{ChargePositive: true, ChargeCurrentPositive: true}, "current_sign_mismatch", 15 * time.Minute},
	} {
		c.device.Industrial = true
		t.Run(name, func(t *testing.T) {
			setup{device: c.device}.run(t, func(t *testing.T, s site) {
				s.dispatch(80_000)
				for end := time.Now().Add(c.within); time.Now().Before(end); time.Sleep(time.Second) {
					if watts := s.battery.State().Power; math.Abs(watts) > 10_000 {
						t.Fatalf("the battery is at %g W", watts)
					}
				}
				s.Expect(points{"alarms": []string{c.alarm}, "fault": true, "battery_power": 0})
			})
		})
	}
}

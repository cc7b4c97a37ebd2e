package uzenergy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/ems/sdk"
)

// newerPylontech has 0x35A in place of 0x359 and 0x35C.
func newerPylontech(changes ...string) []string {
	return with(append([]string{"355#37006200", "359", "35C", "373", "379", "35E#50594C4F4E202020", "35A#0000000000000000"}, changes...)...)
}

func TestBroadcast(t *testing.T) {
	for _, c := range []struct {
		name, dialect string
		frames        []string
		want          string
	}{
		{"every value", "uz", healthy, `max_charge_voltage=57.6; max_charge_current=100; max_discharge_current=150; min_discharge_voltage=44.8;
			soc=55.5; soh=98; battery_voltage=52.5; battery_current=12.3; battery_power=645.75; cell_temp_mean=25; module_count=2; manufacturer=UZ;
			brand=UZENERGY; cell_voltage_min=3.27; cell_voltage_max=3.29; cell_temp_min=-1.5; cell_temp_max=26; installed_capacity=300; capacity=15360;
			charge_allowed=true; discharge_allowed=true; force_charge=false; full_charge_request=false; fault=false; alarms=[]`},
		{"charging is negative", "uz", with("356#88136400FA00"), "battery_current=-10; battery_power=-500"},
		{"a negative limit", "uz", with("351#4002E8039CFFC001"), "max_discharge_current=unknown; max_charge_current=100"},
		{"impossible values", "uz", with("355#E9030000", "356#FFFF0080"), "soc=unknown; soh=unknown; battery_voltage=unknown; battery_power=unknown"},
		{"short frames", "uz", with("351#4002E803DC05C0", "355#2B02"), "max_discharge_current=150; min_discharge_voltage=unknown; soc=55.5; heating=unknown"},
		{"protections cut short", "uz", with("359#00"), "fault=absent; charge_allowed=absent"},
		{"requests cut short", "uz", with("35C#"), "force_charge=unknown; charge_allowed=absent"},
		{"15 cells", "uz", with("351#1402E803DC05C201"), "capacity=14400"},
		{"an extended frame is another's", "uz", append(with(), "00000355#0100"), "soc=55.5"},
		{"before 1.10", "uz-old", with("355#3700620000000004", "373"), "soc=55; heating=true; cell_temp_min=absent; soc_calibrating=absent; severe_under_voltage=absent"},
		{"kelvin", "pylontech", with("355#37006200", "35E#50594C4F4E", "373#C60CDA0C27012801"), "soc=55; cell_temp_min=21.85; brand=PYLON"},
		{"0x35A alone", "pylontech", newerPylontech(), "charge_allowed=true; discharge_allowed=true; fault=false; force_charge=false; alarms=[]"},
		{"0x35A all inactive", "pylontech", newerPylontech("35A#AAAAAA02AAAAAA02"), "charge_allowed=true; fault=false; alarms=[]"},
		{"0x35A with both bits", "pylontech", newerPylontech("35A#ABAAFEAFAAFAFF"), "charge_allowed=true; fault=false; alarms=[]"},
		{"too cold to charge", "uz", with("359#1000000002555A00", "35C#40"), "charge_allowed=false; discharge_allowed=true; fault=false"},
		{"too cold for either", "uz", with("359#1000000002555A00", "35C#00"), "charge_allowed=false; discharge_allowed=false; fault=true"},
		{"0 A forbids", "pylontech", newerPylontech("351#40020000DC05C001"), "charge_allowed=false; discharge_allowed=true"},
		{"0x35A under voltage", "pylontech", newerPylontech("35A#99AAAA02"), "charge_allowed=true; discharge_allowed=false; fault=false"},
		{"0x35A unexplained", "pylontech", newerPylontech("35A#A9AAAA02A6"), "charge_allowed=false; fault=true; alarms=[general_alarm, high_voltage]"},
		{"no protections at all", "pylontech", newerPylontech("35A"), "soc=55; charge_allowed=absent; fault=absent; force_charge=absent"},
	} {
		t.Run(c.name, func(t *testing.T) {
			onBench(t, options("dialect", c.dialect), func(b *bench) { wantValues(b.t, b.second(c.frames...), c.want) })
		})
	}
}

func TestEveryBit(t *testing.T) {
	const (
		free      = "charge_allowed=true; discharge_allowed=true; fault=false"
		noCharge  = "charge_allowed=false; discharge_allowed=true; fault=false"
		noDraw    = "charge_allowed=true; discharge_allowed=false; fault=false"
		forbidden = "charge_allowed=false; discharge_allowed=false; fault=true"
	)
	onBench(t, sdk.Config{}, func(b *bench) {
		for _, c := range []struct{ bits, name, flags string }{
			{"02000000", "over_voltage", noCharge}, {"04000000", "under_voltage", noDraw},
			{"08000000", "over_temperature", forbidden}, {"10000000", "under_temperature", forbidden},
			{"20000000", "mos_fault", forbidden}, {"80000000", "discharge_over_current", noDraw},
			{"00010000", "charge_over_current", noCharge}, {"00080000", "afe_fault", forbidden},
			{"00100000", "voltage_lock", forbidden}, {"00200000", "current_lock", forbidden},
			{"00400000", "temperature_lock", forbidden}, {"00800000", "severe_under_voltage", forbidden},
			{"00000200", "high_voltage", free}, {"00000400", "low_voltage", free},
			{"00000800", "high_temperature", free}, {"00001000", "low_temperature", free},
			{"00008000", "discharge_high_current", free}, {"00000001", "charge_high_current", free}, {"00000008", "module_offline", free},
		} {
			wantValues(b.t, b.second(with("359#"+c.bits+"02555A00")...), fmt.Sprintf("%s=true; alarms=[%[1]s]; %s", c.name, c.flags))
		}
		for frame, want := range map[string]string{
			"355#2B02620000000001": "charge_heat_request=true; discharge_heat_request=false; heating=false",
			"355#2B02620000000002": "charge_heat_request=false; discharge_heat_request=true; heating=false",
			"355#2B02620000000004": "charge_heat_request=false; discharge_heat_request=false; heating=true",
			"35C#C1":               "soc_calibrating=true; force_charge=false",
			"35C#C8":               "full_charge_request=true; force_charge=false",
			"35C#D0":               "force_charge_2=true; force_charge_1=false; force_charge=true",
			"35C#E0":               "force_charge_1=true; force_charge_2=false; force_charge=true",
			"35C#40":               "charge_enable=false; discharge_enable=true; " + noCharge,
			"35C#80":               "charge_enable=true; discharge_enable=false; " + noDraw,
		} {
			wantValues(b.t, b.second(with(frame)...), want)
		}
	})
}

func TestAFrameThatStopsGoesStale(t *testing.T) {
	pylontech := []string{"355#37006200", "35E#50594C4F4E", "35A#00000000"}
	for _, c := range []struct {
		dialect string
		changes []string
		stops   string
		want    string
	}{
		{"uz", nil, "351", "max_charge_current=absent; soc=55.5"},
		{"uz", nil, "356", "battery_power=absent; soc=55.5"},
		{"uz", nil, "359", "fault=absent; alarms=absent; charge_allowed=absent; force_charge=false"},
		{"uz", nil, "35C", "charge_allowed=absent; discharge_allowed=absent; force_charge=absent; fault=false"},
		{"uz", []string{"359#0200000002555A00"}, "359", "charge_allowed=absent; discharge_allowed=absent"},
		{"uz", []string{"35C#40"}, "359", "charge_allowed=false; discharge_allowed=absent"},
		{"pylontech", pylontech, "35C", "charge_allowed=absent; force_charge=absent"},
		{"pylontech", pylontech, "359", "charge_allowed=absent; fault=absent"},
		{"pylontech", append(pylontech, "359", "35C"), "35A", "charge_allowed=absent; fault=absent; force_charge=absent"},
	} {
		onBench(t, options("dialect", c.dialect), func(b *bench) {
			b.second(with(c.changes...)...)
			rest := with(append(slices.Clone(c.changes), c.stops)...)
			b.second(rest...) // a flag may draw once more on the last frame
			for range 8 {
				wantValues(b.t, b.second(rest...), c.want)
			}
		})
	}
}

func TestSilence(t *testing.T) {
	onBench(t, sdk.Config{}, func(b *bench) {
		b.second(healthy...)
		if again := b.read(); len(again) > 0 {
			b.t.Errorf("old frames were read again: %v", again)
		}
		time.Sleep(recent)
		_, err := b.Read(b.t.Context())
		wantError(b.t, err, "no frame from the battery on 192.0.2.20:20001", "500 kbit/s")
		wantValues(b.t, b.second(with("351#4002640064000000")...), "max_charge_current=10; charge_allowed=true")
	})
}

func TestFirstReadWaitsForAWholeBroadcast(t *testing.T) {
	onBench(t, sdk.Config{}, func(b *bench) {
		go func() {
			for _, f := range slices.Concat(healthy[5:], healthy[:5]) {
				time.Sleep(120 * time.Millisecond)
				_, _ = b.far.Write(onWire(f))
			}
		}()
		wantValues(b.t, b.read(), "soc=55.5; capacity=15360; charge_allowed=true")
	})
}

func TestChangedTellsOfLimitsAndFlags(t *testing.T) {
	onBench(t, sdk.Config{}, func(b *bench) {
		changed := b.Device.(sdk.Notifier).Changed()
		b.second(healthy...)
		<-changed
		if b.second(with("356#88136400FA00")...); len(changed) > 0 {
			b.t.Error("a measurement woke the SDK")
		}
		for frame, want := range map[string]string{"351#40020000DC05C001": "max_charge_current=0", "35C#80": "discharge_allowed=false", "359#2000": "fault=true"} {
			b.broadcast(frame)
			<-changed
			wantValues(b.t, b.read(), want)
		}
	})
}

func TestWrongDialectIsNamed(t *testing.T) {
	for _, c := range []struct {
		dialect string
		frames  []string
		want    []string
	}{
		{"uz", newerPylontech(), []string{`"PYLON"`, "`dialect: pylontech`", "0x351 0x355 0x356 0x35A 0x35E"}},
		{"uz", with("35E", "359#0000000002504E"), []string{`"PN"`, "`dialect: pylontech`"}},
		{"uz", newerPylontech("35E"), []string{"sends 0x35A", "`dialect: pylontech`"}},
		{"uz", with("373", "355#37006200"), []string{"`dialect: uz-old`"}},
		{"uz-old", healthy, []string{"`dialect: uz`"}},
		{"pylontech", healthy, []string{`"UZENERGY"`, "`dialect: uz`"}},
		{"uz", []string{"00004210#00", "311#00"}, []string{"`dialect`", "ids received: 0x311 0x4210"}},
	} {
		onBench(t, options("dialect", c.dialect), func(b *bench) {
			b.broadcast(c.frames...)
			sample, err := b.Read(b.t.Context())
			if wantError(b.t, err, c.want...); len(sample) > 0 {
				b.t.Errorf("values came with the error: %v", sample)
			}
		})
	}
	onBench(t, options("brand", "acme"), func(b *bench) { wantValues(b.t, b.second(with("35E#41434D45")...), "soc=55.5") })
}

func TestInverterReply(t *testing.T) {
	for _, c := range []struct {
		config sdk.Config
		frames int
	}{{sdk.Config{}, 5}, {options("listen_only", "true"), 0}, {sdk.Config{ReadOnly: true}, 0}} {
		onBench(t, c.config, func(b *bench) {
			if c.frames == 0 {
				if b.try("force_heating", sdk.Set, yes) == nil {
					b.t.Error("a command was taken")
				}
			}
			time.Sleep(5 * time.Second)
			if sent := b.takeSent(); !slices.Equal(sent, slices.Repeat([]string{inverterReply}, c.frames)) {
				b.t.Errorf("sent %q, want %d replies", sent, c.frames)
			}
		})
	}
}

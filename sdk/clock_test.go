package sdk_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
)

func TestClockDriftComparesWallClocks(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		// 02:30 comes twice on this night.
		for _, hour := range []int{0, 1} {
			time.Sleep(time.Until(time.Date(2025, 10, 26, hour, 30, 0, 0, time.UTC)))
			for shown, want := range map[string]sdk.Value{
				"2025-10-26 02:30:00": sdk.NumberValue(0),
				"2025-10-26 02:28:30": sdk.NumberValue(-90),
				"2000-00-00 00:00:00": {},
			} {
				if got := sdk.ClockDrift(shown, berlin); got != want {
					t.Errorf("%s at %s drifts by %s, want %s", shown, time.Now().In(berlin), got, want)
				}
			}
		}
	})
}

func ExampleParseClock() {
	t, _ := sdk.ParseClock("2025-06-01 14:30:00", time.UTC, 2000, 2099)
	fmt.Println(t.Clock())
	_, err := sdk.ParseClock("1999-12-31 23:59:59", time.UTC, 2000, 2099)
	fmt.Println(err)
	// Output:
	// 14 30 0
	// clock takes "now" or a time such as "2025-06-01 14:30:00", from 2000 to 2099, not "1999-12-31 23:59:59"
}

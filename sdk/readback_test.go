package sdk

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestReadback(t *testing.T) {
	// Each character is one read-back, a second after the one before: "=" matches, and "x" does not.
	for _, c := range []struct{ name, shown, want string }{
		{"a slow device", "x===", "[] []"},
		{"a restart", "==x==", "[3] [setpoint_overwritten]"},
		{"a restart long ago", "==x" + strings.Repeat("=", 60), "[3] []"},
		{"a write that is ignored", strings.Repeat("x", 100), "[2 4 8 16 32 62 92] [write_not_applied]"},
		{"another client", strings.Repeat("==xx", 8), "[3 7 11 19] [setpoint_overwritten]"},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := Readback{Settle: 1500 * time.Millisecond}
			r.Wrote()
			rewrites := []int{}
			for i, shown := range c.shown {
				if time.Sleep(time.Second); r.Rewrite(shown == '=', time.Now()) {
					rewrites = append(rewrites, i+1)
				}
			}
			if got := fmt.Sprint(rewrites, r.Alarms()); got != c.want {
				t.Errorf("%s gives the rewrites and alarms %s, want %s", c.name, got, c.want)
			}
		})
	}
}

func TestAValueThatKeepsChangingMustStillBeReadBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := Readback{Settle: 2 * time.Second}
		for range 10 {
			r.Wrote()
			time.Sleep(time.Second)
			r.Rewrite(false, time.Now())
		}
		if got := fmt.Sprint(r.Alarms()); got != "[write_not_applied]" {
			t.Errorf("the alarms are %s", got)
		}
	})
}

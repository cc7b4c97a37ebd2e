// Package curtail tells the SDK's own drivers what the site file says of a device's
// production_limit. A register map's device is given no Config, so it cannot look there.
package curtail

import "context"

// Terms is the zero value for a device that is not under `curtail`.
type Terms struct {
	Listed      bool // under `curtail`
	HasFallback bool
	// Unattended says that this write is the fallback, which may stand for long with no engine to watch it.
	Unattended bool
}

type key struct{}

// With returns the context for a write to production_limit.
func With(ctx context.Context, t Terms) context.Context { return context.WithValue(ctx, key{}, t) }

// Of returns the terms that [With] has put in ctx.
func Of(ctx context.Context) Terms {
	t, _ := ctx.Value(key{}).(Terms)
	return t
}

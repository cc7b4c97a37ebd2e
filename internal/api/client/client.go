// Package client finds a site's daemon and talks to it over its private socket.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"example.com/ems/internal/api"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

// A Client talks to a daemon over its private socket.
type Client struct{ http http.Client }

// New returns a client of the daemon that listens on a Unix socket.
func New(socket string) *Client {
	return &Client{http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
	}}}
}

// Status returns how the daemon is doing.
func (c *Client) Status(ctx context.Context) (operator.Status, error) {
	return call[operator.Status](ctx, c, http.MethodGet, "status", nil)
}

// State returns the value of every point that is being read.
func (c *Client) State(ctx context.Context) (operator.State, error) {
	return call[operator.State](ctx, c, http.MethodGet, "state", nil)
}

// Catalog returns the points of the site and of one device, or of all if that is "".
func (c *Client) Catalog(ctx context.Context, device string) (operator.Catalog, error) {
	return call[operator.Catalog](ctx, c, http.MethodGet, "catalog?device="+url.QueryEscape(device), nil)
}

// SetParam changes a policy's parameter, and returns them all.
func (c *Client) SetParam(ctx context.Context, name, value string) ([]operator.Param, error) {
	return call[[]operator.Param](ctx, c, http.MethodPut, "params/"+url.PathEscape(name), api.ParamRequest{Value: sdk.TextValue(value)})
}

// ResetParam returns a parameter to the value that the files give it, and returns them all.
func (c *Client) ResetParam(ctx context.Context, name string) ([]operator.Param, error) {
	return call[[]operator.Param](ctx, c, http.MethodDelete, "params/"+url.PathEscape(name), nil)
}

// SetOverride holds a control at a value for a time.
func (c *Client) SetOverride(ctx context.Context, control string, value sdk.Value, length time.Duration) (api.Outcome, error) {
	return call[api.Outcome](ctx, c, http.MethodPut, "overrides/"+url.PathEscape(control), api.OverrideRequest{Value: value, For: sdk.NumberValue(length.Seconds())})
}

// ResetOverride gives a control back to the policies.
func (c *Client) ResetOverride(ctx context.Context, control string) (api.Outcome, error) {
	return call[api.Outcome](ctx, c, http.MethodDelete, "overrides/"+url.PathEscape(control), nil)
}

// SetStopAll holds every storage at 0 W, or lifts that.
func (c *Client) SetStopAll(ctx context.Context, stop bool) (api.Outcome, error) {
	method := http.MethodDelete
	if stop {
		method = http.MethodPut
	}
	return call[api.Outcome](ctx, c, method, "stop", nil)
}

// Acknowledge marks active alarms as seen, and returns them.
func (c *Client) Acknowledge(ctx context.Context, alarm string) ([]operator.Alarm, error) {
	return call[[]operator.Alarm](ctx, c, http.MethodPut, "alarms/"+url.PathEscape(alarm)+"/ack", nil)
}

// Read returns values of a device. An error may come with the part that was read.
func (c *Client) Read(ctx context.Context, device string, which operator.Selection) (sdk.Sample, error) {
	query := url.Values{"point": which.Points}
	if which.All {
		query.Set("all", "true")
	}
	var got api.Reading
	err := c.do(ctx, http.MethodGet, "devices/"+url.PathEscape(device)+"?"+query.Encode(), nil, func(in *json.Decoder) error {
		return in.Decode(&got)
	})
	if got.Error != "" {
		err = errors.New(got.Error)
	}
	return got.Values, err
}

// Write carries out a one-time write and returns the value read back.
func (c *Client) Write(ctx context.Context, point string, write operator.Write, progress func(done, total int)) (back sdk.Value, err error) {
	err = c.do(ctx, http.MethodPost, "points/"+url.PathEscape(point), write, func(in *json.Decoder) error {
		for {
			var line api.WriteLine
			switch err := in.Decode(&line); {
			case err != nil:
				return fmt.Errorf("the daemon did not report the result of the write: %w", err)
			case line.Error != "":
				return errors.New(line.Error)
			case line.Total > 0:
				progress(line.Done, line.Total)
			case line.Value != nil:
				back = *line.Value
				return nil
			default:
				return nil
			}
		}
	})
	return back, err
}

// call makes a request that the daemon answers at once.
func call[T any](ctx context.Context, c *Client, method, path string, body any) (result T, err error) {
	ctx, cancel := context.WithTimeout(ctx, api.RequestTime+time.Second)
	defer cancel()
	err = c.do(ctx, method, path, body, func(in *json.Decoder) error { return in.Decode(&result) })
	return result, err
}

func (c *Client) do(ctx context.Context, method, path string, body any, read func(*json.Decoder) error) error {
	var content io.Reader
	if body != nil {
		data, err := json.Marshal(body)
		if err != nil {
			return err
		}
		content = bytes.NewReader(data)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost/api/v1/"+path, content)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("the daemon does not answer: %w", errors.Unwrap(err))
	}
	defer response.Body.Close()
	in := json.NewDecoder(response.Body)
	if response.StatusCode == http.StatusOK {
		return read(in)
	}
	var refused api.Failure
	if in.Decode(&refused) != nil {
		refused.Error = "the daemon answers " + response.Status
	}
	if response.StatusCode == http.StatusInsufficientStorage {
		return notSaved(refused.Error)
	}
	return errors.New(refused.Error)
}

// notSaved is the error of a change that is in force all the same.
type notSaved string

func (e notSaved) Error() string      { return string(e) }
func (notSaved) Is(target error) bool { return target == operator.ErrNotSaved }

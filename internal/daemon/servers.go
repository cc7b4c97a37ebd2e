package daemon

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/net/netutil"

	"example.com/ems/engine/site"
	"example.com/ems/internal/api"
	"example.com/ems/internal/daemon/home"
)

const (
	// maxConnections leaves file descriptors for the devices and the CLI, whatever the network does.
	maxConnections = 512
	// certificateNotice is how long before its end a certificate raises an alarm, unless it is a short-lived one.
	certificateNotice = 7 * 24 * time.Hour
)

// servers are the private socket for the CLI and, if the site has one, the HTTP
// listener. Trouble with either is an alarm, and never keeps control from running.
type servers struct {
	routes *api.Server
	home   *home.Home
	log    hclog.Logger

	gate        atomic.Pointer[api.Gate]
	certificate atomic.Pointer[tls.Certificate]

	mu              sync.Mutex
	private, public *server
}

type server struct {
	*http.Server
	listener net.Listener
	listen   string // as it was asked for
	url      string
	loopback bool
	failed   atomic.Bool
}

// refresh brings the listeners, tokens and certificate in line with a site, as far as it can.
func (s *servers) refresh(next *site.Site) (socketErr, httpErr error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refreshPrivate(), s.refreshPublic(next)
}

func (s *servers) refreshPrivate() error {
	// A cleaner of old temporary files may have taken the socket.
	if _, err := os.Stat(s.home.Socket()); err == nil && s.private != nil && !s.private.failed.Load() {
		return nil
	}
	s.private.close()
	s.private = nil
	listener, err := s.home.Listen()
	if err != nil {
		return fmt.Errorf("commands such as `ems stop` cannot reach the daemon: %w", err)
	}
	s.private = &server{Server: s.routes.HTTP(func() api.Gate { return api.Gate{Private: true} })}
	s.serve(s.private, listener)
	return nil
}

func (s *servers) refreshPublic(next *site.Site) error {
	config := next.HTTP
	if old := s.public; old != nil && (old.listen != config.Listen || strings.HasPrefix(old.url, "https") != (config.Cert != "") || old.failed.Load()) {
		old.close()
		s.public = nil
	}
	if config.Listen == "" {
		return nil
	}
	tokens, tokenErr := s.home.Tokens(next, true)
	gate := &api.Gate{Hosts: hostsOf(config)}
	for _, token := range tokens {
		gate.Tokens = append(gate.Tokens, api.Token(token))
	}
	s.gate.Store(gate)

	certificate, certErr := loadCertificate(config)
	if certificate != nil {
		s.certificate.Store(certificate)
	}
	var listenErr error
	if s.public == nil && (config.Cert == "" || s.certificate.Load() != nil) {
		listenErr = s.listen(config)
	}
	return errors.Join(listenErr, certErr, tokenErr)
}

func (s *servers) listen(config site.HTTP) error {
	listener, err := listenTCP("http.listen", config.Listen)
	if err != nil {
		return err
	}
	public := &server{listen: config.Listen, url: "http://" + listener.Addr().String(), loopback: listener.Addr().(*net.TCPAddr).IP.IsLoopback()}
	public.Server = s.routes.HTTP(func() api.Gate {
		gate := *s.gate.Load()
		gate.Loopback = public.loopback
		return gate
	})
	if listener = netutil.LimitListener(listener, maxConnections); config.Cert != "" {
		public.url = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, &tls.Config{
			MinVersion:     tls.VersionTLS12,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil },
		})
	} else if !public.loopback {
		s.log.Warn("tokens cross the network unencrypted; set http.tls")
	}
	s.public = public
	s.serve(public, listener)
	s.log.Info("dashboard and API at " + public.url)
	return nil
}

func listenTCP(key, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: another program listens on %s; stop it, or choose another port", key, address)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, fmt.Errorf("%s: this machine does not have the address %s now", key, address)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return listener, nil
}

// loadCertificate may return a certificate together with an error: that it ends soon, or has ended.
func loadCertificate(config site.HTTP) (*tls.Certificate, error) {
	if config.Cert == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(config.Cert, config.Key)
	if err != nil {
		return nil, fmt.Errorf("http.tls: %s and %s: %w", config.Cert, config.Key, err)
	}
	leaf := certificate.Leaf
	if time.Until(leaf.NotAfter) < min(certificateNotice, leaf.NotAfter.Sub(leaf.NotBefore)/10) {
		err = fmt.Errorf("http.tls: %s is valid only until %s; renew it", config.Cert, leaf.NotAfter.Format(time.RFC3339))
	}
	return &certificate, err
}

func hostsOf(config site.HTTP) []string {
	listen, _, _ := net.SplitHostPort(config.Listen)
	hosts := append([]string{strings.ToLower(listen)}, config.Hosts...)
	if name, err := os.Hostname(); err == nil {
		hosts = append(hosts, strings.ToLower(name), strings.ToLower(name)+".local")
	}
	return hosts
}

func (s *servers) serve(server *server, listener net.Listener) {
	server.ErrorLog = s.log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Debug})
	server.listener = listener
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			server.failed.Store(true)
			s.log.Error("no longer serving", "address", listener.Addr(), "error", err)
		}
	}()
}

func (s *servers) url() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.public == nil {
		return ""
	}
	return s.public.url
}

func (s *servers) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.private.close()
	s.public.close()
}

func (s *server) close() {
	if s != nil {
		_ = s.Close()
		_ = s.listener.Close() // in case Serve has not begun
	}
}

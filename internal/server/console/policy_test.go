package console

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestOnlyAPlainOriginJoinsThePolicy(t *testing.T) {
	for cookie, want := range map[string]string{
		"":                                    "",
		"https://tiles.example.com":           " https://tiles.example.com",
		"http://127.0.0.1:8080":               " http://127.0.0.1:8080",
		"*":                                   "",
		"https:":                              "",
		"https://*.example.com":               "",
		"https://a.example.com https://b.com": "",
		"https://a.example.com,script-src *":  "",
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		r.AddCookie(&http.Cookie{Name: tilesCookie, Value: cookie})
		policy := contentSecurityPolicy(r)
		if !strings.HasPrefix(policy, "default-src 'self'; img-src 'self' data:"+want+"; ") {
			t.Errorf("with the cookie %q the policy is %q", cookie, policy)
		}
	}
}

package console

import (
	"net/http"
	"regexp"
)

// tilesCookie holds the origin of the tile server that the user has chosen, if any. The page sets it. It is a cookie,
// and no part of the page's URL, so that following a link never lets the page load from another host.
const tilesCookie = "catchment_tiles"

// plainOrigin matches a scheme, a host and an optional port, and nothing that has a meaning in a policy.
var plainOrigin = regexp.MustCompile(`^https?://[a-z0-9-]+(\.[a-z0-9-]+)*(:[0-9]{1,5})?$`)

// contentSecurityPolicy returns the page's policy. It allows no other host, except for images from the tile server.
func contentSecurityPolicy(r *http.Request) string {
	images := "'self' data:"
	if cookie, err := r.Cookie(tilesCookie); err == nil && plainOrigin.MatchString(cookie.Value) {
		images += " " + cookie.Value
	}
	return "default-src 'self'; img-src " + images + "; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}

package gateway

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// This option sets a global variable of its package and ignores
// the mux. If each gateway applied it, that would be a data race.
func init() {
	option := runtime.SetQueryParameterParser(strictParameters{})
	option(nil)
}

// strictParameters refuses an unknown key in a URL's query, which the default parser would ignore.
type strictParameters struct{}

func (strictParameters) Parse(request proto.Message, values url.Values, bound *utilities.DoubleArray) error {
	for key := range values {
		if !hasField(request.ProtoReflect().Descriptor(), key) {
			return fmt.Errorf("there is no parameter %.80q", key)
		}
	}
	return new(runtime.DefaultQueryParser).Parse(request, values, bound)
}

// hasField reports whether a path such as "query.k" names a field of a message.
func hasField(message protoreflect.MessageDescriptor, path string) bool {
	for name := range strings.SplitSeq(path, ".") {
		if message == nil {
			return false // the path goes on past a field that is not a message
		}
		field := message.Fields().ByTextName(name)
		if field == nil {
			return false
		}
		message = field.Message()
	}
	return true
}

package procs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const programsPackage = "github.com/catchment/catchment/cmd/"

// ErrNoCommit means that the source is not in a git clone that has the commit, as in a shallow clone or an archive.
var ErrNoCommit = errors.New("the commit is not in this clone")

// Build compiles programs of this module into a folder. The flags are for go build.
func Build(ctx context.Context, folder string, programs []string, flags ...string) error {
	return build(ctx, "", folder, programs, flags)
}

// BuildCommit compiles programs into a folder as they were at a commit of this repository.
func BuildCommit(ctx context.Context, commit, folder string, programs []string) error {
	if _, err := run(ctx, "", "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		return fmt.Errorf("%w: %w", ErrNoCommit, err)
	}
	// From a subfolder, git would archive only that subfolder.
	root, err := run(ctx, "", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return err
	}
	source, err := os.MkdirTemp("", "catchment-source-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(source)
	archive := filepath.Join(source, "source.tar")
	if _, err := run(ctx, root, "git", "archive", "--output", archive, commit); err != nil {
		return err
	}
	if _, err := run(ctx, source, "tar", "-xf", archive); err != nil {
		return err
	}
	// Without -trimpath the temporary folder would be part of each key in the build cache, and nothing reused.
	return build(ctx, source, folder, programs, []string{"-trimpath"})
}

// build compiles programs from the module in the source folder, or from the current one if that is "".
func build(ctx context.Context, source, folder string, programs, flags []string) error {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return err
	}
	args := []string{"build", "-buildvcs=false", "-o", folder + string(filepath.Separator)}
	args = append(args, flags...)
	for _, program := range programs {
		args = append(args, programsPackage+program)
	}
	_, err = run(ctx, source, "go", args...)
	return err
}

// run runs a command in a folder, and returns its output.
func run(ctx context.Context, folder, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Dir = folder
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, args[0], err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

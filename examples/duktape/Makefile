# Builds the VM from the Duktape source in Debian's duktape-dev package.
DUKTAPE = /usr/share/duktape
MODE = release

cpu.x64 = x86_64
cpu.arm64 = aarch64
cpu.riscv64 = riscv64
flags.release = -O1
flags.debug = -O0 -g -DDUK_USE_ASSERTIONS

# Static, so that QEMU needs no libraries of the guest.
$(OUT)/duk: vm/main.c
	$(cpu.$(ARCH))-linux-gnu-gcc $(flags.$(MODE)) -static -I$(DUKTAPE) -o $@ $< $(DUKTAPE)/duktape.c -lm

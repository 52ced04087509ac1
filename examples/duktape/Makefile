# Builds the VM from the Duktape source in Debian's duktape-dev package.
DUKTAPE = /usr/share/duktape

# Static, so that QEMU needs no libraries of the guest.
$(OUT)/duk: vm/main.c
	$(CC) $(CFLAGS) -static -I$(DUKTAPE) -o $@ $< $(DUKTAPE)/duktape.c -lm

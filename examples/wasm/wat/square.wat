(module
  (import "env" "print" (func $print (param i32)))
  (func (export "main")
    (call $print (i32.mul (i32.const 12) (i32.const 12))))) ;; prints: 144

(define (problem two) (:domain lamps)
  (:objects l0 l1 - lamp)
  (:init (dark l0) (dark l1) (power) (= (length l0 l1) 5))
  (:goal (and (checked l1))))

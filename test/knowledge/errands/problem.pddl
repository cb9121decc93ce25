(define (problem Round) (:domain Errands)
  (:objects Hall Yard - Place)
  (:init (At Home) (Lit) (Blocked Home) (= (Charge) 40))
  (:goal (and (Seen Hall) (Seen Yard) (At Home))))

//! `join` of each contestant behind one trait, so that a recursion is written once.

/// Only chili needs a context; for the others it is empty and compiles away.
pub(crate) trait Fork {
    type Context<'pool>;

    fn join<A, B, RA, RB>(context: &mut Self::Context<'_>, a: A, b: B) -> (RA, RB)
    where
        A: FnOnce(&mut Self::Context<'_>) -> RA + Send,
        B: FnOnce(&mut Self::Context<'_>) -> RB + Send,
        RA: Send,
        RB: Send;
}

macro_rules! contestant {
    ($name:ident, $context:ty, |$cx:pat_param, $a:ident, $b:ident| $join:expr) => {
        pub(crate) struct $name;

        impl Fork for $name {
            type Context<'pool> = $context;

            #[inline(always)]
            fn join<A, B, RA, RB>($cx: &mut Self::Context<'_>, $a: A, $b: B) -> (RA, RB)
            where
                A: FnOnce(&mut Self::Context<'_>) -> RA + Send,
                B: FnOnce(&mut Self::Context<'_>) -> RB + Send,
                RA: Send,
                RB: Send,
            {
                $join
            }
        }
    };
}

contestant!(Filch, (), |_, a, b| filch::join(
    || a(&mut ()),
    || b(&mut ())
));
contestant!(Rayon, (), |_, a, b| rayon::join(
    || a(&mut ()),
    || b(&mut ())
));
contestant!(Sequential, (), |context, a, b| (a(context), b(context)));

// Chili runs its second closure first. Swapped, it walks memory in the same order as the others.
contestant!(Chili, chili::Scope<'pool>, |scope, a, b| {
    let (second, first) = scope.join(b, a);
    (first, second)
});
